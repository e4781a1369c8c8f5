/** An inter-operator identifier. TS 24.229 §7.2A.5 marks types 1 and 3 with a prefix. */
export interface Ioi {
  readonly type: 1 | 2 | 3;
  readonly name: string;
}

const TYPE_PREFIX = /^type ([13]) ?/i;

export function parseIoi(text: string): Ioi | null {
  const prefix = TYPE_PREFIX.exec(text);
  const name = text.slice(prefix?.[0].length ?? 0).trim();
  if (!name) return null;
  return { type: prefix ? (prefix[1] === '1' ? 1 : 3) : 2, name };
}
