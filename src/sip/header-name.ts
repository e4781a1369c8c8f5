// RFC 3261 §7.3.3, with the compact names of RFC 4028 (x) and RFC 6665 (o, u).
const COMPACT_NAMES: ReadonlyMap<string, string> = new Map([
  ['c', 'content-type'],
  ['e', 'content-encoding'],
  ['f', 'from'],
  ['i', 'call-id'],
  ['k', 'supported'],
  ['l', 'content-length'],
  ['m', 'contact'],
  ['o', 'event'],
  ['s', 'subject'],
  ['t', 'to'],
  ['u', 'allow-events'],
  ['v', 'via'],
  ['x', 'session-expires'],
]);

/** A header's name in lower case and in its long form. */
export function headerName(written: string): string {
  const name = written.trim().toLowerCase();
  return name.length === 1 ? (COMPACT_NAMES.get(name) ?? name) : name;
}
