import { split, type Parsed } from './syntax.js';

export interface TransitIoi {
  /** Null for `void`: an operator that hides its name. */
  readonly name: string | null;
  readonly index: number;
}

/** Reads a transit-ioi list. An entry with no index takes the next one (RFC 7315 §4.6.3). */
export function parseTransitIoi(text: string): Parsed<TransitIoi[]> {
  const entries: TransitIoi[] = [];
  let problem: string | null = null;
  const used = new Set<number>();
  let index = 0;
  for (const entry of split(text, ',')) {
    const dot = entry.lastIndexOf('.');
    const indexed = dot > 0 && /^\d{1,6}$/.test(entry.slice(dot + 1));
    const name = indexed ? entry.slice(0, dot) : entry;
    const hidden = name.toLowerCase() === 'void';
    index = indexed ? Number(entry.slice(dot + 1)) : index + 1;
    if (!indexed && !hidden) problem ??= 'a transit-ioi name has no index';
    if (used.has(index)) problem ??= 'a transit-ioi index is given twice';
    used.add(index);
    entries.push({ name: hidden ? null : name, index });
  }
  return { value: entries, problem };
}
