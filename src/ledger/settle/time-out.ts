import type { Policy } from '../../correlation/policy.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { rederiveStored, type StoredSession } from '../write/rederive-stored.js';

export interface Progress {
  /** All that had been published by this time has been written. */
  readonly readThrough: Date;
  /** A session whose last fact is older than this has been quiet for long enough. */
  readonly quietBefore: Date;
}

/**
 * The open sessions that silence has ended: their time has come, or they have been silent for
 * their whole interval on the database's clock. A node that is still reporting older events holds
 * its sessions open, but not beyond that interval if its clock has gone back to before them.
 */
export function silentSessions(
  sql: Sql,
  { readThrough, quietBefore }: Progress,
  limit: number,
): Promise<StoredSession[]> {
  return rowsOf<StoredSession>(
    sql,
    `SELECT leg_keys AS "legKeys", timeout_at AS "silentThrough" FROM ledger.session_states s
     WHERE timeout_at IS NOT NULL AND least(timeout_at, timeout_by) <= $1 AND changed_at <= $2
       AND NOT EXISTS (
         SELECT FROM ledger.node_clocks n
         WHERE n.node = s.timeout_node AND n.heard_at > $2 AND n.read_time < s.timeout_at
           AND (s.timeout_by > $1 OR n.event_time >= (SELECT first_seen_at FROM ledger.session_rows WHERE id = s.id)))
     ORDER BY least(timeout_at, timeout_by) LIMIT $3`,
    [readThrough, quietBefore, limit],
  );
}

/** Times out up to `limit` sessions, and resolves to their number. */
export async function timeOutSessions(
  tx: Sql,
  progress: Progress,
  limit: number,
  policy: Policy,
): Promise<number> {
  const sessions = await silentSessions(tx, progress, limit);
  await rederiveStored(tx, sessions, policy);
  return sessions.length;
}
