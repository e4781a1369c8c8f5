import { Injectable } from '@nestjs/common';
import { z } from 'zod';

import { Database } from '../postgres/database.js';

export const settlementRowSchema = z.object({
  day: z.iso.date().describe('On which the calls began'),
  origIoi: z.string().nullable(),
  termIoi: z.string().nullable(),
  transitOperators: z.array(z.string()).describe('The named ones, nearest the caller first'),
  calls: z.int().describe('An access transfer adds only its time'),
  answeredCalls: z.int(),
  seconds: z.number().describe('Talk time'),
  durationMs: z.int().describe('The same as a whole number, for exact sums'),
});

export type SettlementRow = z.infer<typeof settlementRowSchema>;

export interface SettlementSearch {
  readonly timeZone: string;
  /** Days in that zone: `from` is included and `to` is not. */
  readonly from?: string;
  readonly to?: string;
  readonly ioi?: string;
}

// As charging.settlement, but its range of days can use an index.
const BY_DAY = `
  SELECT to_char(first_seen_at AT TIME ZONE $1, 'YYYY-MM-DD') AS day, orig_ioi AS "origIoi",
    term_ioi AS "termIoi", transit_operators AS "transitOperators", (count(*) FILTER (WHERE is_call))::float8 AS calls,
    (count(answered_at) FILTER (WHERE is_call))::float8 AS "answeredCalls",
    (coalesce(sum(duration_ms), 0) / 1000.0)::float8 AS seconds,
    coalesce(sum(duration_ms), 0)::float8 AS "durationMs", settled, count(*)::float8 AS sessions
  FROM ledger.settlement_sessions
  -- Where clocks go back at midnight, a day's start is ambiguous: the date decides.
  WHERE first_seen_at >= ($2::date - 1)::timestamp AT TIME ZONE $1
    AND first_seen_at < ($3::date + 1)::timestamp AT TIME ZONE $1
    AND (first_seen_at AT TIME ZONE $1)::date >= $2 AND (first_seen_at AT TIME ZONE $1)::date < $3
    AND ($4::text IS NULL OR $4 IN (orig_ioi, term_ioi) OR $4 = ANY (transit_operators))
  GROUP BY 1, 2, 3, 4, settled ORDER BY 1, 2, 3, 4`;

@Injectable()
export class SettlementQueries {
  constructor(private readonly database: Database) {}

  /** The settled calls, and the number of others: one snapshot gives both. */
  async byDay({
    timeZone,
    from = '-infinity',
    to = 'infinity',
    ioi,
  }: SettlementSearch): Promise<{ items: SettlementRow[]; unsettledCalls: number }> {
    const rows = await this.database.reader.query<
      (SettlementRow & { settled: boolean; sessions: number })[]
    >(BY_DAY, [timeZone, from, to, ioi ?? null]);
    const items: SettlementRow[] = [];
    let unsettledCalls = 0;
    for (const { settled, sessions, ...row } of rows) {
      if (settled) items.push(row);
      else unsettledCalls += sessions;
    }
    return { items, unsettledCalls };
  }
}
