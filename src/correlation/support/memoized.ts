const CAPACITY = 8;

/**
 * A parser that remembers its latest results: hop after hop carries the same header text. Comparing
 * with a few texts is quicker than hashing one.
 */
export function memoized<T>(parse: (text: string) => T): (text: string) => T {
  const texts: string[] = [];
  const results: T[] = [];
  let oldest = 0;
  return (text) => {
    const at = texts.indexOf(text);
    if (at !== -1) return results[at] as T;
    const result = parse(text);
    texts[oldest] = text;
    results[oldest] = result;
    oldest = (oldest + 1) % CAPACITY;
    return result;
  };
}
