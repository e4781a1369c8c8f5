// What the benchmark asks of a ledger, through the public views wherever they can tell.
import type pg from 'pg';

import type { Totals } from '../../src/simulation/simulation.js';
import { until } from './contender.js';

export interface Ledger {
  readonly url: string;
  readonly sql: pg.Client;
}

/** The query gives one number, `n`; null counts as 0. */
export async function numberOf({ sql }: Ledger, query: string): Promise<number> {
  return Number((await sql.query<{ n: string | null }>(query)).rows[0]?.n);
}

export async function expectNumber(ledger: Ledger, query: string, right: number): Promise<void> {
  const found = await numberOf(ledger, query);
  if (found !== right) throw new Error(`${query} gave ${found}, not ${right}`);
}

export function lastSequence(ledger: Ledger): Promise<number> {
  return numberOf(
    ledger,
    'SELECT (SELECT sequence FROM charging.records ORDER BY 1 DESC LIMIT 1) AS n',
  );
}

/** Waits until this many sessions have been charged in the feed beyond the sequence `after`. */
export async function fed(ledger: Ledger, sessions: number, after = 0): Promise<void> {
  const charges = `SELECT count(*) AS n FROM charging.records
    WHERE sequence > ${after} AND action = 'charge'`;
  await until(async () => (await lastSequence(ledger)) >= after + sessions);
  await until(async () => (await numberOf(ledger, charges)) >= sessions);
}

export async function delivered(ledger: Ledger): Promise<void> {
  const pending = "SELECT FROM charging.deliveries WHERE state = 'pending' LIMIT 1";
  await until(async () => (await ledger.sql.query(pending)).rowCount === 0, 100);
}

/** Fails unless the feed beyond `after` bills exactly these sessions and milliseconds. */
export async function expectBilled(ledger: Ledger, totals: Totals, after = 0): Promise<void> {
  const standing = `FROM (
    SELECT DISTINCT ON (session_id) action, duration_ms FROM charging.records
    WHERE sequence > ${after} ORDER BY session_id, sequence DESC) latest WHERE action <> 'void'`;
  await expectNumber(ledger, `SELECT count(*) AS n ${standing}`, totals.sessions);
  await expectNumber(ledger, `SELECT sum(duration_ms) AS n ${standing}`, totals.durationMs);
}

/** The next offset of each partition, of the only topic that the ledger has read. */
export async function recordsRead(ledger: Ledger, records: number): Promise<void> {
  const read = 'SELECT sum(next_offset) AS n FROM ledger.kafka_offsets';
  await until(async () => (await numberOf(ledger, read)) >= records);
}

/** The bytes of each table, with its indexes and partitions, largest first. */
export async function tableSizes({ sql }: Ledger): Promise<Map<string, number>> {
  const { rows } = await sql.query<{ name: string; bytes: string }>(
    `SELECT coalesce(pg_partition_root(oid), oid)::regclass::text AS name,
       sum(pg_total_relation_size(oid)) AS bytes
     FROM pg_class WHERE relkind = 'r' AND relnamespace = 'ledger'::regnamespace
     GROUP BY 1 ORDER BY 2 DESC`,
  );
  return new Map(rows.map(({ name, bytes }) => [name, Number(bytes)]));
}
