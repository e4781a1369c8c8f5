const CAPACITY = 256;

/** A parser that remembers its latest results: hop after hop carries the same header text. */
export function memoized<T extends object>(parse: (text: string) => T): (text: string) => T {
  const results = new Map<string, T>();
  return (text) => {
    let result = results.get(text);
    if (!result) {
      if (results.size === CAPACITY) results.clear();
      results.set(text, (result = parse(text)));
    }
    return result;
  };
}
