// The kinds of value that parameters have, and how they are read.
import { BadRequestException, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { z } from 'zod';

import { parseTime } from '../events/time.js';
import { bareUri } from '../sip/uri.js';
import { explain } from '../support/explain.js';

export const MAX_PAGE_SIZE = 1000;

const LIMITS = `expected a whole number from 1 to ${MAX_PAGE_SIZE}`;

export const text = z
  .string('expected one value')
  .min(1, 'expected a value')
  .refine((value) => !value.includes('\0'), 'expected text without a NUL');
export const flag = z.stringbool('expected true or false').meta({ type: 'boolean' });
export const limit = z.coerce
  .number(LIMITS)
  .int(LIMITS)
  .min(1, LIMITS)
  .max(MAX_PAGE_SIZE, LIMITS)
  .default(100)
  .describe('The size of a page');
export const order = z.enum(['asc', 'desc']).default('asc');

export function pageSchema(item: z.ZodType): z.ZodType {
  return z.object({
    items: z.array(item),
    next: z.string().nullable().describe('Pass it as `after` for the next page; null on the last'),
  });
}

/** Text that `parse` turns into a value, or into null if it is not what is `expected`. */
export function parsed<T>(
  expected: string,
  parse: (text: string) => T | null,
): z.ZodType<T, string> {
  return text.transform((input, context) => {
    const value = parse(input);
    if (value !== null) return value;
    context.addIssue({ code: 'custom', message: `expected ${expected}` });
    return z.NEVER;
  });
}

// The seconds may be left out. A "+" that was not escaped arrives as a space.
export const time = parsed('an RFC 3339 time, a date or a Unix time', (input) => {
  const whole = input
    .replace(/^\d{4}-\d\d-\d\d$/, '$&T00:00')
    .replace(/^.{10}[T ]\d\d?:\d\d$/, '$&:00');
  const ms = parseTime(whole.replace(/ (\d\d:?\d\d)$/, '+$1'));
  return ms === null ? null : new Date(ms);
});

/** The bare URI of a party as a person would paste it, or null. */
export function partyOf(input: string): string | null {
  const plain = input.normalize('NFKC').replace(/\p{Cf}/gu, '');
  const uri = (/<([^<>]+)>[^<>]*$/.exec(plain)?.[1] ?? plain)
    .replace(/^(\w+:)? (?=\d)/, '$1+')
    .trim();
  // In +44 (0)20 the zero is dialled only at home.
  const number = uri
    .replace(/^tel:/i, '')
    .replace(/^(\+[\d\s]+)\(0\)/, '$1')
    .replace(/[\s()./\p{Pd}]/gu, '');
  if (/^\+?[\d*#]+$/.test(number)) return `tel:${number}`;
  return bareUri(/^[^:]+@/.test(uri) ? `sip:${uri}` : uri);
}

export const party = parsed('a SIP or tel URI, or a number', partyOf);

/** Reads a parameter by its schema. A 400 names what is wrong and what is allowed. */
export const validation: PipeTransform = {
  transform(value: unknown, { schema, data }: ArgumentMetadata): unknown {
    if (!(schema instanceof z.ZodType)) return value;
    const result = explain(schema, value, 'parameter');
    if ('value' in result) return result.value;
    const faults = result.faults.map(({ path, message }) =>
      [...(data ? [data] : []), ...path, message].join(': '),
    );
    throw new BadRequestException(faults.join('; '));
  },
};
