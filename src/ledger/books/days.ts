// Days, and whose midnight parts them.
import { z } from 'zod';

import { rowsOf, sqlStateOf, type Sql } from '../postgres/sql.js';
import { BooksError } from './as-of.js';

const DAY = 'expected a date such as 2026-03-01';
const ZONE = 'expected UTC or an IANA time zone such as Europe/Berlin';
const INVALID_PARAMETER_VALUE = '22023';

export const day = z.iso.date(DAY).refine((date) => !date.startsWith('0000'), DAY);

// Postgres would take CET to have no summer time, and UTC+2 to lie west of Greenwich.
export const timeZone = z
  .string(ZONE)
  .regex(/^(UTC|Etc\/GMT[+-]\d+|[a-z]+(\/[a-z_-]+)+)$/i, ZONE)
  .default('UTC')
  .describe('Whose midnight parts the days: UTC or an IANA name');

/** Where clocks go back at midnight there are two, and Postgres would take the second. */
export async function startOfDay(sql: Sql, date: string, zone: string): Promise<string> {
  try {
    const [row] = await rowsOf<{ start: string }>(
      sql,
      `SELECT to_json(CASE WHEN (early AT TIME ZONE $2)::date = $1::date THEN early ELSE start END) AS start,
         now() AT TIME ZONE $2 -- an infinite date would not have the zone looked up
       FROM (SELECT $1::date::timestamp AT TIME ZONE $2) s (start), LATERAL (SELECT start - interval '1 hour') e (early)`,
      [date, zone],
    );
    return row?.start ?? '';
  } catch (error) {
    if (sqlStateOf(error) !== INVALID_PARAMETER_VALUE) throw error;
    throw new BooksError('invalid', `timeZone: ${ZONE}`);
  }
}
