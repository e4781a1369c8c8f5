// What the ledger knows of the topics and folders that its feed is handed to.
import type { DataSource } from 'typeorm';

import { rowsOf, type Sql } from '../postgres/sql.js';

export interface FeedCursor {
  readonly sequence: number;
  /** When that record was appended. A restored database can give its sequence to another. */
  readonly stamp?: number;
}

/** Saved after the records were handed over, so the destination is never behind it. */
export interface Checkpoint {
  readonly cursor: FeedCursor;
  /** The last start that an operator named. */
  readonly startAfter?: number;
  /** Of a topic: its end when it had that record. */
  readonly endOffset?: bigint;
}

export interface Lag {
  readonly records: number;
  readonly seconds: number;
  readonly isFailing: boolean;
}

/** The last record that retention may take. A topic that no instance has named for a day is given up. */
export const PUBLISHED_THROUGH = `(
  SELECT min(coalesce(sequence, 0)) FROM ledger.feed_checkpoints
  WHERE leased_until > now() - interval '1 day')`;

const numberOf = (text: string | null): number | undefined =>
  text === null ? undefined : Number(text);

export async function loadCheckpoint(sql: Sql, destination: string): Promise<Checkpoint | null> {
  const [row] = await rowsOf<Record<'sequence' | 'stamp' | 'start' | 'end', string | null>>(
    sql,
    `SELECT sequence, stamp, start_after AS start, end_offset AS end FROM ledger.feed_checkpoints
     WHERE destination = $1 AND sequence IS NOT NULL`,
    [destination],
  );
  if (!row) return null;
  return {
    cursor: { sequence: Number(row.sequence), stamp: numberOf(row.stamp) },
    startAfter: numberOf(row.start),
    endOffset: row.end === null ? undefined : BigInt(row.end),
  };
}

/** Does nothing if the destination is leased to another than `holder`. */
export async function saveCheckpoint(
  sql: Sql,
  destination: string,
  { cursor, startAfter, endOffset }: Checkpoint,
  holder?: string,
): Promise<void> {
  await sql.query(
    `INSERT INTO ledger.feed_checkpoints AS c (destination, sequence, stamp, start_after, end_offset)
     VALUES ($1, $2, $3, $4, $5) ON CONFLICT (destination) DO UPDATE
     SET sequence = $2, stamp = $3, start_after = coalesce($4, c.start_after), end_offset = $5
     WHERE c.holder IS NOT DISTINCT FROM $6`,
    [destination, cursor.sequence, cursor.stamp, startAfter, endOffset, holder],
  );
}

/** Takes or renews the lease. False while another holds it. */
export async function holdLease(
  sql: Sql,
  destination: string,
  holder: string,
  forMs: number,
): Promise<boolean> {
  const { rowCount } = await sql.query(
    `INSERT INTO ledger.feed_checkpoints AS c (destination, holder, leased_until)
     VALUES ($1, $2, now() + $3 * interval '1 ms') ON CONFLICT (destination) DO UPDATE
     SET holder = $2, leased_until = excluded.leased_until
     WHERE c.holder = $2 OR c.leased_until <= now()`,
    [destination, holder, forMs],
  );
  return rowCount === 1;
}

export async function releaseLease(sql: Sql, destination: string, holder: string): Promise<void> {
  await sql.query(
    'UPDATE ledger.feed_checkpoints SET leased_until = now() WHERE destination = $1 AND holder = $2',
    [destination, holder],
  );
}

export async function saveFault(
  sql: Sql,
  destination: string,
  holder: string,
  fault: string | null,
): Promise<void> {
  await sql.query(
    'UPDATE ledger.feed_checkpoints SET fault = $3 WHERE destination = $1 AND holder = $2',
    [destination, holder, fault],
  );
}

const LAG = `
  SELECT greatest(last_sequence - through, 0)::float8 AS records, fault IS NOT NULL AS "isFailing",
    coalesce((SELECT extract(epoch FROM now() - recorded_at) FROM ledger.records r
      WHERE r.sequence = through + 1), 0)::float8 AS seconds
  FROM ledger.feed, ledger.horizon, ledger.feed_checkpoints c,
    coalesce(c.sequence, records_through) AS through
  WHERE destination = $1`;

export async function loadLag(reader: DataSource, destination: string): Promise<Lag | undefined> {
  return (await reader.query<Lag[]>(LAG, [destination]))[0];
}
