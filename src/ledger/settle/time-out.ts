import type { Leg } from '../../correlation/legs/leg.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { isolate } from '../set-aside/isolate.js';
import type { Edit, LedgerWriter } from '../write/ledger-writer.js';

export interface Progress {
  /** All that had been published by this time has been written. */
  readonly readThrough: Date;
  /** A session whose last fact is older than this has been quiet for long enough. */
  readonly quietBefore: Date;
}

interface SilentSession {
  readonly id: string;
  readonly leg_keys: readonly string[];
  readonly timeout_at: Date;
}

// Their time has come, or they have been silent for their whole interval on the database's clock.
// A node that is still reporting older events holds its sessions open, but not beyond that interval
// if its clock has gone back to before them.
const SILENT = `
  SELECT id, leg_keys, timeout_at FROM ledger.session_states s
  WHERE timeout_at IS NOT NULL AND least(timeout_at, timeout_by) <= $1 AND changed_at <= $2 AND NOT set_aside
    AND NOT EXISTS (
      SELECT FROM ledger.node_clocks n
      WHERE n.node = s.timeout_node AND n.heard_at > $2 AND n.read_time < s.timeout_at
        AND (s.timeout_by > $1 OR n.event_time >= (SELECT first_seen_at FROM ledger.session_rows WHERE id = s.id)))
  ORDER BY least(timeout_at, timeout_by) LIMIT $3`;

/** Times out up to `limit` of the open sessions that silence has ended, and resolves to their number. */
export async function timeOutSessions(
  pool: Sql,
  writer: LedgerWriter,
  { readThrough, quietBefore }: Progress,
  limit: number,
): Promise<number> {
  const sessions = await rowsOf<SilentSession>(pool, SILENT, [readThrough, quietBefore, limit]);
  await isolate(pool, sessions, {
    stage: 'time-out',
    name: ({ id }) => ({ sessionId: id }),
    work: (some) => writer.revise(some.flatMap(editsOf)),
  });
  return sessions.length;
}

function editsOf({ leg_keys: keys, timeout_at: through }: SilentSession): Edit[] {
  // Two calls under one Call-ID share their leg.
  const change = (leg: Leg): Leg => ({
    ...leg,
    silentThrough: Math.max(through.getTime(), leg.silentThrough ?? 0),
  });
  return keys.map((key) => ({ key, change }));
}
