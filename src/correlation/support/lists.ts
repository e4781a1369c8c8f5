export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) append(groups, keyOf(item), item);
  return groups;
}

export function firstOfEach<T>(items: Iterable<T>, keyOf: (item: T) => unknown): T[] {
  return [...groupBy(items, keyOf).values()].map(([first]) => first as T);
}

export function append<K, T>(groups: Map<K, T[]>, key: K, item: T): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}

/** As `flat`, which V8 runs many times slower. */
export function flatten<T>(lists: readonly (readonly T[])[]): T[] {
  const all: T[] = [];
  for (const list of lists) for (const item of list) all.push(item);
  return all;
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const chunks: T[][] = [];
  for (let at = 0; at < items.length; at += size) chunks.push(items.slice(at, at + size));
  return chunks;
}

/** Below this, searching a list is quicker than hashing its texts. */
const SHORT = 32;

/** The values that are there, each once, in the order they first come. */
export function distinct<T>(values: readonly (T | null | undefined)[]): T[] {
  const found: T[] = [];
  const seen = values.length > SHORT ? new Set<T>() : null;
  for (const value of values) {
    if (value === null || value === undefined) continue;
    if (seen ? seen.has(value) : found.includes(value)) continue;
    seen?.add(value);
    found.push(value);
  }
  return found;
}

/** The first value that is there. */
export function firstOf<T, V>(
  items: Iterable<T>,
  valueOf: (item: T) => V | null | undefined,
): V | null {
  for (const item of items) {
    const value = valueOf(item);
    if (value !== null && value !== undefined) return value;
  }
  return null;
}

/** By code unit, so that no locale changes a result. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
