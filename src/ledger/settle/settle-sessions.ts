import { Counter } from 'prom-client';

import type { Policy } from '../../correlation/policy.js';
import { enqueueDeliveries, enqueueUnchanged } from '../outbox/enqueue-deliveries.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { metrics } from '../../support/metrics.js';

const findingsTotal = new Counter({
  name: 'hopledger_findings_total',
  help: 'Sessions that had a finding when they were first charged',
  labelNames: ['code'],
  registers: [metrics],
});

const DUE = 'NOT settled AND timeout_at IS NULL AND changed_at <= $1';

// A record has no content of its own until its session changes again. A digest of format 1 is the
// start of today's, and stays for as long as that start does.
const SETTLE = `
  WITH due AS (
    SELECT id, CASE
        WHEN starts_with(billed_digest, fed_digest) OR starts_with(fed_digest, billed_digest)
          OR coalesce(billed_digest, fed_digest) IS NULL THEN NULL
        WHEN billed_digest IS NULL THEN 'void'
        WHEN fed_digest IS NULL THEN 'charge'
        ELSE 'correct'
      END AS action
    FROM ledger.session_states WHERE ${DUE}
    ORDER BY changed_at LIMIT $2 FOR UPDATE SKIP LOCKED
  ), settled AS (
    UPDATE ledger.session_states s
    SET settled = true, revision = revision + (action IS NOT NULL)::integer,
      fed_digest = CASE WHEN action IS NULL THEN fed_digest ELSE billed_digest END
    FROM due WHERE s.id = due.id
    RETURNING s.id, changed_at, revision, action
  ), fed AS (
    SELECT s.*, w.* FROM settled s, LATERAL (
      SELECT first_seen_at, finding_codes FROM ledger.session_rows WHERE id = s.id OFFSET 0) w
    WHERE action IS NOT NULL
  ), appended AS (
    INSERT INTO ledger.record_rows (sequence, id, revision, action)
    SELECT $3 + row_number() OVER (ORDER BY changed_at, action <> 'void', first_seen_at, id), id, revision, action
    FROM fed
  )
  UPDATE ledger.feed SET last_sequence = $3 + (SELECT count(*) FROM fed)
  RETURNING last_sequence, (SELECT count(*) FROM due)::integer AS settled,
    ARRAY(SELECT unnest(finding_codes) FROM fed WHERE action = 'charge') AS findings,
    ARRAY(SELECT id FROM settled WHERE action IS NULL AND revision > 0) AS unchanged`;

export async function anySessionIsDue(sql: Sql, quietBefore: Date): Promise<boolean> {
  const rows = await rowsOf(
    sql,
    `SELECT FROM ledger.session_states WHERE ${DUE} ORDER BY changed_at LIMIT 1`,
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
  const [result] = await rowsOf<{
    last_sequence: string;
    settled: number;
    findings: string[];
    unchanged: string[];
  }>(tx, SETTLE, [quietBefore, limit, head?.last_sequence]);
  if (!head || !result) throw new Error('ledger.feed has lost its row');

  if (result.last_sequence !== head.last_sequence) {
    await enqueueDeliveries(
      tx,
      { after: head.last_sequence, through: result.last_sequence },
      policy,
    );
  }
  await enqueueUnchanged(tx, result.unchanged, policy);
  for (const code of result.findings) findingsTotal.inc({ code });
  return result.settled;
}
