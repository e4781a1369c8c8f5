import { InvalidArgumentError } from 'commander';

/** Reads an option's value with `parse`, which gives null for one that is not what is `expected`. */
export function parsedBy<T>(
  expected: string,
  parse: (text: string) => T | null,
): (text: string) => T {
  return (text) => {
    const value = parse(text);
    if (value === null) throw new InvalidArgumentError(`Expected ${expected}.`);
    return value;
  };
}

export function wholeNumberUpTo(max: number): (text: string) => number {
  return parsedBy(`a whole number from 1 to ${max}`, (text) =>
    /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= max ? Number(text) : null,
  );
}
