import type { Policy } from '../../correlation/policy.js';
import { enqueueDeliveries } from '../outbox/enqueue-deliveries.js';
import { rowsOf, type Sql } from '../sql.js';
import { findingsTotal } from './settle-metrics.js';

const COPIED = `id, started_at, answered_at, ended_at, duration_ms, status_code, revision, method, state,
  ended_by, icid, calling_party, called_party, orig_ioi, term_ioi, details`;

const DUE = 'NOT settled AND timeout_at IS NULL AND changed_at <= $1';

const SETTLE = `
  WITH due AS (
    SELECT id, CASE
        WHEN billed_digest IS NOT DISTINCT FROM fed_digest THEN NULL
        WHEN billed_digest IS NULL THEN 'void'
        WHEN fed_digest IS NULL THEN 'charge'
        ELSE 'correct'
      END AS action
    FROM ledger.sessions WHERE ${DUE}
    ORDER BY changed_at LIMIT $2 FOR UPDATE SKIP LOCKED
  ), settled AS (
    UPDATE ledger.sessions s
    SET settled = true, fed_digest = billed_digest, revision = revision + (action IS NOT NULL)::integer
    FROM due WHERE s.id = due.id
    RETURNING s.*, action
  ), appended AS (
    INSERT INTO ledger.records (sequence, action, ${COPIED})
    SELECT $3 + row_number() OVER (ORDER BY changed_at, action <> 'void', first_seen_at, id), action, ${COPIED}
    FROM settled WHERE action IS NOT NULL
    RETURNING sequence
  )
  UPDATE ledger.feed SET last_sequence = $3 + (SELECT count(*) FROM appended)
  RETURNING last_sequence, (SELECT count(*) FROM due)::integer AS settled,
    ARRAY(SELECT unnest(finding_codes) FROM settled WHERE action = 'charge') AS findings`;

export async function anySessionIsDue(sql: Sql, quietBefore: Date): Promise<boolean> {
  const rows = await rowsOf(
    sql,
    `SELECT FROM ledger.sessions WHERE ${DUE} ORDER BY changed_at LIMIT 1`,
    [quietBefore],
  );
  return rows.length > 0;
}

/** Settles up to `limit` sessions that are over and quiet, and resolves to their number. */
export async function settleSessions(
  tx: Sql,
  quietBefore: Date,
  limit: number,
  policy: Policy,
): Promise<number> {
  // Held until commit: no record can become visible before one with a lower sequence.
  const [head] = await rowsOf<{ last_sequence: string }>(
    tx,
    'SELECT last_sequence FROM ledger.feed FOR UPDATE',
  );
  const [result] = await rowsOf<{ last_sequence: string; settled: number; findings: string[] }>(
    tx,
    SETTLE,
    [quietBefore, limit, head?.last_sequence],
  );
  if (!head || !result) throw new Error('ledger.feed has lost its row');

  if (result.last_sequence !== head.last_sequence) {
    await enqueueDeliveries(
      tx,
      { after: head.last_sequence, through: result.last_sequence },
      policy,
    );
  }
  for (const code of result.findings) findingsTotal.inc({ code });
  return result.settled;
}
