// Says what is wrong with an input, and what is allowed. It never quotes a value: that may be a secret.
import type { z } from 'zod';

export interface Fault {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

const TYPE_NAMES: Readonly<Record<string, string>> = {
  object: 'names with values',
  record: 'names with values',
  array: 'a list',
  string: 'text',
};

export function explain<T>(
  schema: z.ZodType<T>,
  input: unknown,
  noun: string,
): { value: T } | { faults: Fault[] } {
  const result = schema.safeParse(input, { error: wordingOf });
  if (result.success) return { value: result.data };
  const faults = result.error.issues.flatMap((issue): Fault[] => {
    const path = issue.path.map((part) => (typeof part === 'number' ? part : String(part)));
    if (issue.code !== 'unrecognized_keys') return [{ path, message: issue.message }];
    return issue.keys.map((key) => {
      const meant = nearest(key, issue.message.split(', '));
      const hint = meant === undefined ? '' : ` (did you mean ${meant}?)`;
      // With the space after its colon forgotten, a name runs on into its value.
      const name = key.replace(/[:=\s].+/s, '…');
      return {
        path: [...path, name],
        message: `no such ${noun}${hint}; allowed: ${issue.message}`,
      };
    });
  });
  return { faults };
}

function wordingOf(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'unrecognized_keys':
      return Object.keys((issue.inst as z.ZodObject).shape).join(', ') || 'none';
    case 'invalid_value':
      return `expected one of ${issue.values.join(', ')}`;
    case 'invalid_type':
      return `expected ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    default:
      return undefined;
  }
}

/** The name that a misspelt one was most likely meant to be, if any is close. */
export function nearest(name: string, names: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/^hopledger_|[_-]/g, '');
  const [best] = names
    .map((other) => ({ other, distance: editDistance(plain(name), plain(other)) }))
    .sort((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.min(2, name.length / 2) ? best.other : undefined;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (row[j] ?? 0) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}
