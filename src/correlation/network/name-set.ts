/** Names from the settings. Case does not count, and a leading `*` stands for any start. */
export class NameSet {
  readonly isEmpty: boolean;
  private readonly names: ReadonlySet<string>;
  private readonly endings: readonly string[];

  constructor(patterns: readonly string[]) {
    const names = patterns.map((pattern) => pattern.toLowerCase());
    this.isEmpty = names.length === 0;
    this.names = new Set(names);
    this.endings = names.flatMap((name) => (name.startsWith('*') ? name.slice(1) : []));
  }

  has(written: string): boolean {
    const name = written.toLowerCase();
    return this.names.has(name) || this.endings.some((ending) => name.endsWith(ending));
  }
}
