import { Counter } from 'prom-client';

import { WAIVED_DIGEST } from '../../correlation/billed.js';
import type { Policy } from '../../correlation/policy.js';
import { metrics } from '../../support/metrics.js';
import { enqueueDeliveries, enqueueUnchanged } from '../outbox/enqueue-deliveries.js';
import { prepared, rowsOf, type Sql } from '../postgres/sql.js';
import { isolate } from '../set-aside/isolate.js';
import { noteUnattachedLegs } from '../unattached-legs.js';
import type { LedgerWriter } from '../write/ledger-writer.js';
import type { Progress } from './time-out.js';

const findingsTotal = new Counter({
  name: 'hopledger_findings_total',
  help: 'Sessions that had a finding when they were first charged',
  labelNames: ['code'],
  registers: [metrics],
});

/** In times `settleAfter`: how long a session that is over can be kept waiting by new facts. */
const LONGEST_WAIT = 3;

const IS_DUE = `NOT settled AND timeout_at IS NULL AND NOT set_aside
  AND waits_since <= $1 AND (changed_at <= $1 OR waits_since <= $2)`;

const DUE = `SELECT id FROM ledger.session_states WHERE ${IS_DUE} ORDER BY waits_since LIMIT $3`;

const LOCK = `SELECT id FROM ledger.session_states WHERE id = ANY ($3::uuid[]) AND ${IS_DUE}
  FOR UPDATE SKIP LOCKED`;

const CONTENT = `started_at, answered_at, ended_at, duration_ms, status_code, method, state, ended_by,
  icid, calling_party, called_party, orig_ioi, term_ioi, details`;

const OWED = `nullif(billed_digest, '${WAIVED_DIGEST}')`;

// The draft becomes the record. A digest of an earlier format is the start of today's, and stays
// for as long as that start does.
const SETTLE = `
  WITH due AS (
    SELECT id, revision, cause, changed_at, first_seen_at, finding_codes, ${CONTENT}, CASE
        WHEN starts_with(billed_digest, fed_digest) OR starts_with(fed_digest, billed_digest)
          OR coalesce(${OWED}, fed_digest) IS NULL THEN NULL
        WHEN ${OWED} IS NULL THEN 'void'
        WHEN fed_digest IS NULL THEN 'charge'
        ELSE 'correct'
      END AS action
    FROM ledger.sessions JOIN (SELECT id, cause FROM ledger.session_states) st USING (id)
    WHERE id = ANY ($1::uuid[])
  ), fed AS (
    INSERT INTO ledger.records (sequence, id, revision, action, cause, ${CONTENT}, first_seen_at)
    SELECT $2 + row_number() OVER (ORDER BY changed_at, action <> 'void', first_seen_at, id),
      id, revision + 1, action, cause, ${CONTENT}, CASE WHEN started_at IS NULL THEN first_seen_at END
    FROM due WHERE action IS NOT NULL
    RETURNING id, sequence, revision
  ), charged AS (
    UPDATE ledger.session_states s
    SET settled = true, revision = fed.revision, record = fed.sequence, fed_digest = ${OWED}, cause = NULL
    FROM fed WHERE s.id = fed.id
  ), drafts AS (
    DELETE FROM ledger.drafts WHERE id = ANY (ARRAY(SELECT id FROM fed))
  ), unchanged AS (
    UPDATE ledger.session_states SET settled = true, cause = NULL
    WHERE id = ANY (ARRAY(SELECT id FROM due WHERE action IS NULL)) RETURNING id, revision
  ), mended AS (
    DELETE FROM ledger.set_aside WHERE session_id = ANY ($1) AND stage IN ('time-out', 'settle')
  )
  UPDATE ledger.feed SET last_sequence = $2 + (SELECT count(*) FROM fed)
  RETURNING last_sequence, ARRAY(SELECT id FROM unchanged WHERE revision > 0) AS unchanged,
    ARRAY(SELECT unnest(finding_codes) FROM due WHERE action = 'charge') AS findings`;

/** Settles up to `limit` sessions that are over and quiet, and resolves to their number. */
export async function settleSessions(
  pool: Sql,
  writer: LedgerWriter,
  { readThrough, quietBefore }: Progress,
  limit: number,
  policy: Policy,
): Promise<number> {
  const settleAfter = readThrough.getTime() - quietBefore.getTime();
  const times = [quietBefore, new Date(readThrough.getTime() - LONGEST_WAIT * settleAfter)];
  const idsOf = async (sql: Sql, query: string, last: unknown): Promise<string[]> =>
    (await rowsOf<{ id: string }>(sql, query, [...times, last])).map(({ id }) => id);

  const due = await idsOf(pool, DUE, limit);
  await isolate(pool, due, {
    stage: 'settle',
    name: (sessionId) => ({ sessionId }),
    work: async (ids) => {
      const findings = await writer.transact(async (tx) => {
        const after = await lockFeed(tx);
        return append(tx, await idsOf(tx, LOCK, ids), after, policy);
      });
      for (const code of findings) findingsTotal.inc({ code });
    },
  });
  return due.length;
}

/** Held until commit: no record can become visible before one with a lower sequence. */
async function lockFeed(tx: Sql): Promise<string> {
  const [head] = await rowsOf<{ last_sequence: string }>(
    tx,
    'SELECT last_sequence FROM ledger.feed FOR UPDATE',
  );
  if (!head) throw new Error('ledger.feed has lost its row');
  return head.last_sequence;
}

/** Resolves to the findings of the sessions that it charged. */
async function append(
  tx: Sql,
  ids: readonly string[],
  after: string,
  policy: Policy,
): Promise<string[]> {
  type Row = { last_sequence: string; unchanged: string[]; findings: string[] };
  const [result] = ids.length > 0 ? await rowsOf<Row>(tx, prepared(SETTLE, [ids, after])) : [];
  if (!result) return [];
  const through = result.last_sequence;
  if (through !== after) await enqueueDeliveries(tx, { after, through }, policy);
  await enqueueUnchanged(tx, result.unchanged, policy);
  if (result.findings.includes('unattached')) await noteUnattachedLegs(tx, after, through);
  return result.findings;
}
