import { z } from 'zod';

import { rowsOf, type Sql } from '../postgres/sql.js';
import { FEED_ACTIONS } from '../rows/entities.js';
import { sumOf, totalsSchema, type Totals } from './totals.js';

const warningSchema = z.object({
  code: z.enum(['silent-node', 'unworked-queue', 'undelivered', 'not-over']),
  detail: z.string(),
});

const times = totalsSchema.pick({ durationMs: true, chargeableMs: true }).shape;

export const periodSchema = z.object({
  id: z.int().nullable().describe('Null for a dry run, as is closedAt'),
  from: z.iso.datetime().describe('It has the sessions that began from then, and before `to`'),
  to: z.iso.datetime(),
  sequence: z.int().describe('The last record of the feed that `closed` includes'),
  closedAt: z.iso.datetime().nullable(),
  warnings: z.array(warningSchema),
  closed: totalsSchema.describe('These never change'),
  deliveries: z
    .array(z.object({ kind: z.string(), state: z.string(), count: z.int() }))
    .describe('What had been delivered to charging functions at the closing, and what had not'),
  rejects: z
    .array(z.object({ code: z.string(), count: z.int() }))
    .describe('Those received from the start of the period until its closing'),
  adjusted: z.object({ count: z.int(), ...times }).describe('The sum of all its adjustments'),
  today: totalsSchema.describe('The closed totals with all adjustments'),
});

export const adjustmentSchema = z.object({
  sequence: z.int().describe('The record of the feed that made it'),
  recordedAt: z.iso.datetime(),
  sessionId: z.string(),
  action: z.enum(FEED_ACTIONS),
  cause: z.string().describe('event, decision or rederive'),
  sessions: z.int().describe('1 if the session came into the period, -1 if it left, else 0'),
  ...times,
  accounts: totalsSchema.shape.accounts,
  states: totalsSchema.shape.sessions.describe('What it changes in the count by kind and state'),
});

export type Warning = z.infer<typeof warningSchema>;
export type Period = z.infer<typeof periodSchema>;
export type Adjustment = z.infer<typeof adjustmentSchema>;

interface PeriodRow extends Pick<Period, 'warnings' | 'deliveries' | 'rejects' | 'today'> {
  readonly id: number;
  readonly starts_at: Date;
  readonly ends_at: Date;
  readonly closed_at: Date;
  readonly sequence: string;
  readonly totals: Totals;
  readonly adjustments: string;
}

function periodOf({ totals, today, ...row }: PeriodRow): Period {
  return {
    id: row.id,
    from: row.starts_at.toISOString(),
    to: row.ends_at.toISOString(),
    sequence: Number(row.sequence),
    closedAt: row.closed_at.toISOString(),
    warnings: row.warnings,
    closed: totals,
    deliveries: row.deliveries,
    rejects: row.rejects,
    adjusted: {
      count: Number(row.adjustments),
      durationMs: today.durationMs - totals.durationMs,
      chargeableMs: today.chargeableMs - totals.chargeableMs,
    },
    today,
  };
}

/** With it comes the last record that its `today` includes. */
export async function findPeriod(
  sql: Sql,
  id: number,
): Promise<{ period: Period; through: number } | undefined> {
  const [row] = await rowsOf<PeriodRow & { booked_through: string }>(
    sql,
    'SELECT * FROM ledger.periods, ledger.books WHERE id = $1',
    [id],
  );
  return row && { period: periodOf(row), through: Number(row.booked_through) };
}

/** The latest to be closed first. */
export async function listPeriods(sql: Sql, limit: number, after?: number): Promise<Period[]> {
  const rows = await rowsOf<PeriodRow>(
    sql,
    'SELECT * FROM ledger.periods WHERE (id >= $2) IS NOT TRUE ORDER BY id DESC LIMIT $1',
    [limit, after ?? null],
  );
  return rows.map(periodOf);
}

/** In the order of the feed, from after a sequence. */
export async function listAdjustments(
  sql: Sql,
  period: number,
  { after = 0, through, limit }: { after?: number; through: number; limit: number },
): Promise<Adjustment[]> {
  type Row = Pick<Adjustment, 'sessionId' | 'action' | 'cause'> & {
    sequence: string;
    at: Date;
    change: Totals;
  };
  const rows = await rowsOf<Row>(
    sql,
    `SELECT sequence, recorded_at AS at, session_id AS "sessionId", action, cause, change
     FROM ledger.adjustments WHERE period = $1 AND sequence > $2 AND sequence <= $3 ORDER BY sequence LIMIT $4`,
    [period, after, through, limit],
  );
  return rows.map(({ sequence, at, change, ...record }) => ({
    sequence: Number(sequence),
    recordedAt: at.toISOString(),
    ...record,
    sessions: sumOf(change.sessions, 'count'),
    durationMs: change.durationMs,
    chargeableMs: change.chargeableMs,
    accounts: change.accounts,
    states: change.sessions,
  }));
}
