// The kinds of value that settings have. Each also takes text, as a variable gives it.
import { z } from 'zod';

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };
const DURATION_FORMS = 'expected a duration such as 500ms, 30s, 5m, 12h or 7d';

/** A duration, read as milliseconds. A bare number means seconds. */
export const duration = z
  .union([z.string(), z.number()], DURATION_FORMS)
  .transform((input, context) => {
    const [, amount, unit = 's'] =
      /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)?$/.exec(String(input).trim()) ?? [];
    if (amount) return Math.round(Number(amount) * (UNIT_MS[unit] ?? 0));
    context.addIssue({ code: 'custom', message: DURATION_FORMS });
    return z.NEVER;
  });

export function wholeNumber(min: number, max: number): z.ZodType<number> {
  const expected = `expected a whole number from ${min} to ${max}`;
  return z.preprocess(
    (input) => (typeof input === 'string' && /^\d+$/.test(input.trim()) ? Number(input) : input),
    z.int(expected).min(min, expected).max(max, expected),
  );
}

export const port = wholeNumber(0, 65_535);

export const flag = z.union([z.boolean(), z.stringbool()], 'expected true or false');

/** Text. YAML reads `22001` as a number, so a whole number is taken as its digits. */
export const text = z.preprocess(
  (input) => (Number.isSafeInteger(input) ? String(input) : input),
  z.string('expected text').trim().min(1, 'expected text'),
);

/** A list, or text with commas between its items. */
export function listOf<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.preprocess(
    (input) => (typeof input === 'string' ? input.split(',').filter((part) => part.trim()) : input),
    z.array(item),
  );
}
