import { z } from 'zod';

import { parseTime } from '../../events/time.js';
import { UNDELIVERED } from '../outbox/delivery-row.js';
import type { Database } from '../postgres/database.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { countReview } from '../review/review-queue.js';
import type { LedgerSettings } from '../settings.js';
import { SLOT_MS } from '../write/node-notes.js';
import { adjustPeriods } from './adjustments.js';
import { BooksError, refuseIfLost, STANDS, type Stretch } from './as-of.js';
import { day, startOfDay, timeZone } from './days.js';
import { readEntries } from './entries.js';
import { catchUp, lockBooks, STEP } from './keep-books.js';
import { findPeriod, type Period, type Warning } from './periods.js';
import { addUp, sumOf, type Totals } from './totals.js';
import { readNodes } from './traffic-queries.js';

const EDGE = 'expected a date such as 2026-03-01, or an RFC 3339 time with its offset';
const edge = z.union([day, z.iso.datetime({ offset: true }).refine(parseTime, EDGE)], EDGE);

export const closingSchema = z.strictObject({
  from: edge.describe('The first day, or the time at which the period starts'),
  to: edge.describe('The day after the last, or the time at which it ends'),
  timeZone,
  dryRun: z.boolean().default(false).describe('Gives the totals and warnings, and stores nothing'),
});

export type Closing = z.infer<typeof closingSchema>;

interface Span extends Stretch {
  readonly from: Date;
  readonly to: Date;
}

const MOST_NODES_NAMED = 20;

// Each arm has a partial index.
const UNSETTLED = `
  SELECT id, count(*) OVER ()::float8 AS count FROM ledger.session_states JOIN ledger.session_rows USING (id)
  WHERE (timeout_at IS NOT NULL OR NOT settled AND timeout_at IS NULL) AND first_seen_at >= $1 AND first_seen_at < $2
  ORDER BY first_seen_at LIMIT 1`;

const SESSIONS = `
  SELECT details ->> 'kind' AS kind, state, count(*)::float8 AS count
  FROM ledger.entries e WHERE action <> 'void' AND ${STANDS} GROUP BY 1, 2`;

const TALK_TIME = `
  SELECT coalesce(sum(duration_ms), 0)::float8 AS "durationMs" FROM ledger.entry_calls e WHERE ${STANDS}`;

const ACCOUNTS = `
  SELECT account, coalesce(sum(duration_ms), 0)::float8 AS "durationMs",
    coalesce(sum(duration_ms) FILTER (WHERE chargeable), 0)::float8 AS "chargeableMs"
  FROM ledger.entry_charges e WHERE direction = 'incoming' AND ${STANDS} GROUP BY 1`;

const DELIVERIES = `
  SELECT d.kind, d.state, count(*)::float8 AS count, (count(*) FILTER (WHERE d.${UNDELIVERED}))::float8 AS owed
  FROM ledger.deliveries d JOIN ledger.session_rows s ON s.id = d.session_id
  WHERE s.first_seen_at >= $1 AND s.first_seen_at < $2 GROUP BY 1, 2 ORDER BY 1, 2`;

// A reject has no time of its own, so any that came since the start may be of the period.
const REJECTS = `
  SELECT code, count(*)::float8 AS count FROM ledger.rejects WHERE received_at >= $1 GROUP BY 1 ORDER BY 1`;

// Each node's longest stretch without events, among those in which others had some.
const GAPS = `
  WITH heard AS (
    SELECT node, at, dense_rank() OVER (ORDER BY at) AS place FROM ledger.node_traffic
    WHERE events > 0 AND at >= $1::timestamptz - interval '1 day' AND at < $2
  ), gaps AS (
    SELECT node, greatest(at + $3::interval, $1) AS since,
      lead(at, 1, max_at + $3::interval) OVER of_node AS until,
      lead(place, 1, max_place + 1) OVER of_node - place - 1 AS missed
    FROM heard, (SELECT max(at), max(place) FROM heard) last (max_at, max_place)
    WINDOW of_node AS (PARTITION BY node ORDER BY at)
  )
  SELECT DISTINCT ON (node) node, since, until FROM gaps
  WHERE missed > 0 AND until - since >= $4::interval ORDER BY node, until - since DESC`;

const NO_TIME_LIMITS = `
  SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN ('statement_timeout', 'transaction_timeout')`;

const INSERT = `
  INSERT INTO ledger.periods (starts_at, ends_at, sequence, totals, today, deliveries, rejects, warnings)
  VALUES ($1, $2, $3, $4, $4, $5, $6, $7) RETURNING id`;

/** Stores a period's totals at the feed's present sequence. Ingest and settling go on meanwhile. */
export async function closePeriod(
  database: Database,
  settings: LedgerSettings,
  closing: Closing,
  patienceMs?: number,
): Promise<Period> {
  const { pool } = database;
  const [from, to] = await edgesOf(pool, closing);
  await refuseIfClosed(pool, from, to);
  await refuseIfUnsettled(pool, from, to);
  // Taken after that check, so it includes all that was found settled.
  const span = { from, to, asOf: await catchUp(database, patienceMs) };

  const { totals, deliveries, rejects, owed } = await database.transaction((tx) => sumUp(tx, span));
  await refuseIfLost(pool, span);
  const warnings = [
    ...(await silentNodes(pool, settings, span)),
    ...(await unfinishedWork(pool, span, owed)),
  ];
  if (closing.dryRun)
    return {
      id: null,
      from: from.toISOString(),
      to: to.toISOString(),
      sequence: span.asOf,
      closedAt: null,
      warnings,
      closed: totals,
      deliveries,
      rejects,
      adjusted: { count: 0, durationMs: 0, chargeableMs: 0 },
      today: totals,
    };

  const stored = [totals, deliveries, rejects, warnings].map((value) => JSON.stringify(value));
  const values = [from, to, span.asOf, ...stored];
  return database.transaction(async (tx) => {
    const through = (await lockBooks(tx, true))?.bookedThrough ?? 0;
    await refuseIfClosed(tx, from, to);
    const id = (await rowsOf<{ id: number }>(tx, INSERT, values))[0]?.id ?? 0;
    // What the books took while the sums were being made.
    for (let after = span.asOf; after < through; after += STEP)
      await adjustPeriods(tx, await readEntries(tx, after, Math.min(after + STEP, through)), id);
    await refuseIfLost(tx, { ...span, asOf: through });
    return (await findPeriod(tx, id))?.period as Period;
  });
}

async function edgesOf(sql: Sql, closing: Closing): Promise<[from: Date, to: Date]> {
  const instantOf = async (text: string): Promise<Date> =>
    new Date(text.includes('T') ? text : await startOfDay(sql, text, closing.timeZone));
  const [from, to] = [await instantOf(closing.from), await instantOf(closing.to)];
  if (!(from < to)) throw new BooksError('invalid', 'to: expected a time after `from`');
  return [from, to];
}

async function refuseIfClosed(sql: Sql, from: Date, to: Date): Promise<void> {
  const [same] = await rowsOf<{ id: number }>(
    sql,
    'SELECT id FROM ledger.periods WHERE starts_at = $1 AND ends_at = $2',
    [from, to],
  );
  if (same) throw new BooksError('refused', `it is closed already, as period ${same.id}`);
}

async function refuseIfUnsettled(sql: Sql, from: Date, to: Date): Promise<void> {
  const [first] = await rowsOf<{ id: string; count: number }>(sql, UNSETTLED, [from, to]);
  if (!first) return;
  throw new BooksError(
    'refused',
    `the period has unsettled sessions: ${first.count}, the earliest being ${first.id}`,
  );
}

interface Sums extends Pick<Period, 'deliveries' | 'rejects'> {
  readonly totals: Totals;
  /** The number of deliveries that no peer has taken. */
  readonly owed: number;
}

async function sumUp(tx: Sql, { from, to, asOf }: Span): Promise<Sums> {
  // A month takes as long as it has calls, and this holds no lock that a writer needs.
  await tx.query(NO_TIME_LIMITS);
  const values = [from, to, asOf];
  const sums: Totals = {
    durationMs: sumOf(await rowsOf<{ durationMs: number }>(tx, TALK_TIME, values), 'durationMs'),
    chargeableMs: 0,
    sessions: await rowsOf(tx, SESSIONS, values),
    accounts: await rowsOf(tx, ACCOUNTS, values),
  };
  type Row = Period['deliveries'][number] & { owed: number };
  const deliveries = await rowsOf<Row>(tx, DELIVERIES, [from, to]);
  return {
    totals: addUp([[1, sums]]),
    deliveries: deliveries.map(({ kind, state, count }) => ({ kind, state, count })),
    owed: sumOf(deliveries, 'owed'),
    rejects: await rowsOf(tx, REJECTS, [from]),
  };
}

async function silentNodes(sql: Sql, settings: LedgerSettings, span: Span): Promise<Warning[]> {
  const { from, to } = span;
  const lengths = [SLOT_MS, settings.nodeSilentAfter].map((ms) => `${ms} milliseconds`);
  type Gap = { node: string; since: Date; until: Date };
  const silences = new Map<string, string>();
  for (const { node, since, until } of await rowsOf<Gap>(sql, GAPS, [from, to, ...lengths]))
    silences.set(node, `from ${since.toISOString()} to ${until.toISOString()}, while others did`);
  for (const { node, silent, lastEventAt } of await readNodes(sql, settings))
    if (silent && new Date(lastEventAt) < to && !silences.has(node))
      silences.set(node, `since ${lastEventAt}`);

  const details = [...silences].map(([node, when]) => `${node} reported nothing ${when}`);
  const more = details.splice(MOST_NODES_NAMED).length;
  if (more > 0) details.push(`and ${more} more, which charging.node_hours shows`);
  return details.map((detail) => ({ code: 'silent-node', detail }));
}

async function unfinishedWork(sql: Sql, { from, to }: Span, owed: number): Promise<Warning[]> {
  const queued = await countReview(sql, { from, to });
  const warnings: Warning[] = [];
  if (queued > 0)
    warnings.push({ code: 'unworked-queue', detail: `items that wait for a person: ${queued}` });
  if (owed > 0)
    warnings.push({ code: 'undelivered', detail: `deliveries that no peer has taken: ${owed}` });
  if (to.getTime() > Date.now())
    warnings.push({
      code: 'not-over',
      detail: 'its end is yet to come: later calls will be adjustments',
    });
  return warnings;
}
