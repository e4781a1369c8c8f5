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

export const accountRowSchema = z.object({
  day: settlementRowSchema.shape.day,
  account: z.string().nullable().describe('Null for what came from or went to no account'),
  direction: z
    .enum(['incoming', 'outgoing'])
    .describe('Incoming if the account brought it or pays for it; outgoing if it was sent to it'),
  ...settlementRowSchema.pick({ calls: true, answeredCalls: true, seconds: true, durationMs: true })
    .shape,
  chargeableMs: z.int().describe('The part of that time which a subscriber or a customer pays for'),
});

export type AccountRow = z.infer<typeof accountRowSchema>;

export interface Days {
  readonly timeZone: string;
  /** Days in that zone: `from` is included and `to` is not. */
  readonly from?: string;
  readonly to?: string;
}

export interface Settlement<Row> {
  readonly items: Row[];
  readonly unsettledCalls: number;
}

const DAY = `to_char(first_seen_at AT TIME ZONE $1, 'YYYY-MM-DD') AS day`;
const TALK_TIME = `(coalesce(sum(duration_ms), 0) / 1000.0)::float8 AS seconds,
  coalesce(sum(duration_ms), 0)::float8 AS "durationMs"`;
// Where clocks go back at midnight, a day's start is ambiguous: the date decides.
const IN_DAYS = `first_seen_at >= ($2::date - 1)::timestamp AT TIME ZONE $1
  AND first_seen_at < ($3::date + 1)::timestamp AT TIME ZONE $1
  AND (first_seen_at AT TIME ZONE $1)::date >= $2 AND (first_seen_at AT TIME ZONE $1)::date < $3`;

// As charging.settlement and charging.account_settlement, but their range of days can use an index.
const BY_OPERATOR = `
  SELECT ${DAY}, orig_ioi AS "origIoi", term_ioi AS "termIoi", transit_operators AS "transitOperators",
    (count(*) FILTER (WHERE is_call))::float8 AS calls,
    (count(answered_at) FILTER (WHERE is_call))::float8 AS "answeredCalls", ${TALK_TIME}, settled,
    count(*)::float8 AS sessions
  FROM ledger.settlement_sessions
  WHERE ${IN_DAYS} AND ($4::text IS NULL OR $4 IN (orig_ioi, term_ioi) OR $4 = ANY (transit_operators))
  GROUP BY 1, 2, 3, 4, settled ORDER BY 1, 2, 3, 4`;

// A call that is not over may yet be sent to any account, so all of them count as unsettled.
const BY_ACCOUNT = `
  SELECT ${DAY}, account, direction, (count(*) FILTER (WHERE is_call))::float8 AS calls,
    (count(*) FILTER (WHERE is_call AND is_answered))::float8 AS "answeredCalls", ${TALK_TIME},
    coalesce(sum(duration_ms) FILTER (WHERE chargeable), 0)::float8 AS "chargeableMs", settled,
    (count(*) FILTER (WHERE position = 1 AND direction = 'outgoing'))::float8 AS sessions
  FROM ledger.settlement_charges
  WHERE ${IN_DAYS} AND ($4::text IS NULL OR account = $4 OR NOT settled)
  GROUP BY 1, 2, 3, settled ORDER BY 1, 2, 3`;

@Injectable()
export class SettlementQueries {
  constructor(private readonly database: Database) {}

  byOperator(search: Days & { readonly ioi?: string }): Promise<Settlement<SettlementRow>> {
    return this.sum(BY_OPERATOR, search, search.ioi);
  }

  byAccount(search: Days & { readonly account?: string }): Promise<Settlement<AccountRow>> {
    return this.sum(BY_ACCOUNT, search, search.account);
  }

  /** The settled calls, and the number of others: one snapshot gives both. */
  private async sum<Row>(
    query: string,
    { timeZone, from = '-infinity', to = 'infinity' }: Days,
    name: string | undefined,
  ): Promise<Settlement<Row>> {
    const rows = await this.database.reader.query<{ settled: boolean; sessions: number }[]>(query, [
      timeZone,
      from,
      to,
      name ?? null,
    ]);
    const items: Row[] = [];
    let unsettledCalls = 0;
    for (const { settled, sessions, ...row } of rows) {
      if (settled) items.push(row as Row);
      else unsettledCalls += sessions;
    }
    return { items, unsettledCalls };
  }
}
