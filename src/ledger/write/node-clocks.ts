import { boundedKey } from '../../correlation/support/bounded-key.js';
import { prepared, storable, type Sql } from '../postgres/sql.js';

/** Notes how far each node's reports have got. Not in a batch's transaction: all writers share these rows. */
export async function noteClocks(sql: Sql, clocks: ReadonlyMap<string, number>): Promise<void> {
  if (clocks.size === 0) return;
  const byKey = new Map([...clocks].map(([node, time]) => [boundedKey(storable(node)), time]));
  await sql.query(
    prepared(
      `INSERT INTO ledger.node_clocks (node, event_time, heard_at, noted_time, noted_at)
       SELECT node, to_timestamp(ms / 1000), now(), to_timestamp(ms / 1000), now()
       FROM unnest($1::text[], $2::float8[]) AS t (node, ms)
       ORDER BY node
       ON CONFLICT (node) DO UPDATE SET event_time = excluded.event_time, heard_at = excluded.heard_at
         -- A clock that stands still must not hold its calls open for ever.
         WHERE node_clocks.event_time <> excluded.event_time`,
      [[...byKey.keys()], [...byKey.values()]],
    ),
  );
}

/** A report may overtake earlier ones on another partition, so it counts once all are read that far. */
export async function confirmClocks(sql: Sql, readThrough: Date): Promise<void> {
  await sql.query(
    `UPDATE ledger.node_clocks
     SET read_time = CASE WHEN heard_at <= $1 THEN event_time ELSE noted_time END,
       noted_time = event_time, noted_at = heard_at
     WHERE node IN (
       SELECT node FROM ledger.node_clocks WHERE noted_at <= $1 AND read_time <> event_time
       FOR UPDATE SKIP LOCKED)`,
    [readThrough],
  );
}

export async function forgetQuietNodes(sql: Sql, before: Date): Promise<void> {
  await sql.query(
    `DELETE FROM ledger.node_clocks
     WHERE node IN (SELECT node FROM ledger.node_clocks WHERE heard_at <= $1 FOR UPDATE SKIP LOCKED)`,
    [before],
  );
}
