// RFC 3261 §7.3.3, with the compact names of RFC 3515 (r), 3892 (b), 4028 (x) and 6665 (o, u).
const COMPACT_NAMES: ReadonlyMap<string, string> = new Map([
  ['b', 'referred-by'],
  ['c', 'content-type'],
  ['e', 'content-encoding'],
  ['f', 'from'],
  ['i', 'call-id'],
  ['k', 'supported'],
  ['l', 'content-length'],
  ['m', 'contact'],
  ['o', 'event'],
  ['r', 'refer-to'],
  ['s', 'subject'],
  ['t', 'to'],
  ['u', 'allow-events'],
  ['v', 'via'],
  ['x', 'session-expires'],
]);

const MAX_SPELLINGS = 512;
const LONGEST_SPELLING = 40;

/** Messages use the same few names, and one string for each makes comparing them quick. */
const spellings = new Map<string, string>();

/** A header's name in lower case and in its long form. */
export function headerName(written: string): string {
  const known = spellings.get(written);
  if (known !== undefined) return known;
  const lowered = written.trim().toLowerCase();
  const name = COMPACT_NAMES.get(lowered) ?? lowered;
  if (written.length > LONGEST_SPELLING) return name;
  if (spellings.size === MAX_SPELLINGS) spellings.clear();
  const shared = interned(name);
  spellings.set(interned(written), shared);
  return shared;
}

/** V8 keeps one copy of each property name, and it holds on to no message that it was cut from. */
function interned(text: string): string {
  return Object.keys({ [text]: true })[0] ?? text;
}
