import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';

import { SETTINGS } from '../../support/tokens.js';
import {
  BooksError,
  operatorsOfTransfers,
  refuseIfLost,
  STANDS,
  type Stretch,
} from '../books/as-of.js';
import { startOfDay } from '../books/days.js';
import { catchUp } from '../books/keep-books.js';
import { Database } from '../postgres/database.js';
import { rowsOf } from '../postgres/sql.js';
import type { LedgerSettings } from '../settings.js';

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
  /** A sequence of the feed. Without it, the sessions count as they are now. */
  readonly asOf?: number;
}

export interface Settlement<Row> {
  readonly items: Row[];
  readonly unsettledCalls: number;
}

type Span = Omit<Stretch, 'asOf'> & Pick<Days, 'asOf'>;

const isAsOf = (span: Span): span is Stretch => span.asOf !== undefined;

// $1 and $2 are the times, $3 is asOf, $4 the time zone and $5 the name to keep to.
const DAY = `to_char(first_seen_at AT TIME ZONE $4, 'YYYY-MM-DD') AS day`;
const TALK_TIME = `(coalesce(sum(duration_ms), 0) / 1000.0)::float8 AS seconds,
  coalesce(sum(duration_ms), 0)::float8 AS "durationMs"`;

const now = (view: string): string =>
  `SELECT * FROM ledger.${view} WHERE first_seen_at >= $1 AND first_seen_at < $2 AND $3::bigint IS NULL`;

// $6 has the operators of the calls that access transfers took over.
const CALLS_AS_OF = `
  SELECT first_seen_at, true AS settled, answered_at, duration_ms, is_call,
    CASE WHEN taken IS NULL THEN orig_ioi ELSE taken ->> 'orig' END AS orig_ioi,
    CASE WHEN taken IS NULL THEN term_ioi ELSE taken ->> 'term' END AS term_ioi,
    CASE WHEN taken IS NULL THEN transit_operators
      ELSE ARRAY(SELECT jsonb_array_elements_text(taken -> 'transit')) END AS transit_operators
  FROM (SELECT *, $6::jsonb -> id::text AS taken FROM ledger.entry_calls e WHERE ${STANDS}) calls`;

const CHARGES_AS_OF = `SELECT *, true AS settled FROM ledger.entry_charges e WHERE ${STANDS}`;

// As charging.settlement and charging.account_settlement, but their range of days can use an index.
const byOperator = (calls: string): string => `
  SELECT ${DAY}, orig_ioi AS "origIoi", term_ioi AS "termIoi", transit_operators AS "transitOperators",
    (count(*) FILTER (WHERE is_call))::float8 AS calls,
    (count(answered_at) FILTER (WHERE is_call))::float8 AS "answeredCalls", ${TALK_TIME}, settled,
    count(*)::float8 AS sessions
  FROM (${calls}) calls
  WHERE $5::text IS NULL OR $5 IN (orig_ioi, term_ioi) OR $5 = ANY (transit_operators)
  GROUP BY 1, 2, 3, 4, settled ORDER BY 1, 2, 3, 4`;

// A call that is not over may yet be sent to any account, so all of them count as unsettled.
const byAccount = (charges: string): string => `
  SELECT ${DAY}, account, direction, (count(*) FILTER (WHERE is_call))::float8 AS calls,
    (count(*) FILTER (WHERE is_call AND is_answered))::float8 AS "answeredCalls", ${TALK_TIME},
    coalesce(sum(duration_ms) FILTER (WHERE chargeable), 0)::float8 AS "chargeableMs", settled,
    (count(*) FILTER (WHERE position = 1 AND direction = 'outgoing'))::float8 AS sessions
  FROM (${charges}) charges
  WHERE $5::text IS NULL OR account = $5 OR NOT settled
  GROUP BY 1, 2, 3, settled ORDER BY 1, 2, 3`;

@Injectable()
export class SettlementQueries {
  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
  ) {}

  async byOperator(search: Days & { readonly ioi?: string }): Promise<Settlement<SettlementRow>> {
    const span = await this.spanOf(search);
    const values = [search.timeZone, search.ioi];
    if (!isAsOf(span)) return this.sum(byOperator(now('settlement_sessions')), span, values);
    const taken = await operatorsOfTransfers(this.database.readerPool, span);
    return this.sum(byOperator(CALLS_AS_OF), span, [...values, JSON.stringify(taken)]);
  }

  async byAccount(search: Days & { readonly account?: string }): Promise<Settlement<AccountRow>> {
    const span = await this.spanOf(search);
    const charges = isAsOf(span) ? CHARGES_AS_OF : now('settlement_charges');
    return this.sum(byAccount(charges), span, [search.timeZone, search.account]);
  }

  private async spanOf({
    timeZone,
    from = '-infinity',
    to = 'infinity',
    asOf,
  }: Days): Promise<Span> {
    const sql = this.database.readerPool;
    // What the books have read can be seen on every shard.
    const last = asOf === undefined ? 0 : await catchUp(this.database, this.settings.queryTimeout);
    if ((asOf ?? 0) > last)
      throw new BooksError('invalid', `asOf: expected at most ${last}, the feed's last sequence`);
    return {
      from: await startOfDay(sql, from, timeZone),
      to: await startOfDay(sql, to, timeZone),
      asOf,
    };
  }

  /** The settled calls, and the number of others: one snapshot gives both. */
  private async sum<Row>(query: string, span: Span, values: unknown[]): Promise<Settlement<Row>> {
    const sql = this.database.readerPool;
    type Counted = { settled: boolean; sessions: number };
    const rows = await rowsOf<Counted>(sql, query, [span.from, span.to, span.asOf, ...values]);
    if (isAsOf(span)) await refuseIfLost(sql, span);
    const items: Row[] = [];
    let unsettledCalls = 0;
    for (const { settled, sessions, ...row } of rows) {
      if (settled) items.push(row as Row);
      else unsettledCalls += sessions;
    }
    return { items, unsettledCalls };
  }
}
