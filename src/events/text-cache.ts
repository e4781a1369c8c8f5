const SLOTS = 4096;
/** Longer keys are not worth the memory. */
const MAX_KEY_BYTES = 256;

interface Entry<T> {
  readonly key: Uint8Array;
  readonly extra: number;
  readonly value: T;
}

/**
 * Remembers what some bytes and a number decode to, for the names and addresses that every packet
 * repeats. A hit allocates nothing. An entry gives way to the next one with its hash.
 */
export class TextCache<T extends string | null> {
  private readonly entries = new Array<Entry<T> | undefined>(SLOTS).fill(undefined);

  constructor(private readonly decode: (bytes: Buffer, extra: number) => T) {}

  get(bytes: Buffer, start: number, end: number, extra = 0): T {
    const slot = (hashOf(bytes, start, end) ^ extra) & (SLOTS - 1);
    const entry = this.entries[slot];
    if (entry?.extra === extra && isSame(entry.key, bytes, start, end)) return entry.value;
    const key = bytes.subarray(start, end);
    const value = this.decode(key, extra);
    if (key.length <= MAX_KEY_BYTES)
      this.entries[slot] = { key: new Uint8Array(key), extra, value };
    return value;
  }
}

/** FNV-1a, folded to 30 bits so that its low bits vary too. */
export function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] ?? 0), 0x01000193);
  return (hash ^ (hash >>> 15)) & 0x3fffffff;
}

function isSame(key: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (key.length !== end - start) return false;
  for (let at = 0; at < key.length; at++) if (key[at] !== bytes[start + at]) return false;
  return true;
}
