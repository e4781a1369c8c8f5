// A registration can be written after a call that it covers, or at the same moment by another
// instance, when neither sees the other. So each change is noted, and carried to its sessions here.
import type { Policy } from '../../correlation/policy.js';
import { sleep } from '../../support/loop.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { LedgerWriter } from '../write/ledger-writer.js';
import { rederiveByIds } from '../write/rederive-stored.js';

const CHANGES_PER_STEP = 5000;
const SESSIONS_PER_TRANSACTION = 500;
const POLL_MS = 20;
const MAX_POLLS = 250;

const AFFECTED = `
  WITH changes AS (SELECT * FROM ledger.registration_changes WHERE id = ANY ($1::bigint[])),
  parties AS (
    SELECT l.key, min(c.since) AS since
    FROM changes c JOIN ledger.identity_links l USING (aor) GROUP BY l.key
  )
  SELECT s.id FROM parties p, LATERAL (
    SELECT id, method, closed FROM ledger.sessions WHERE calling_key = p.key AND first_seen_at >= p.since
    UNION ALL
    SELECT id, method, closed FROM ledger.sessions WHERE user_key = p.key AND first_seen_at >= p.since
  ) s WHERE s.method <> 'REGISTER' AND NOT s.closed
  UNION
  SELECT l.session_id FROM changes c, LATERAL (
    SELECT session_id FROM ledger.legs
    WHERE key > c.call_key || E'\\n' AND key < c.call_key || E'\\x0b' AND session_id IS NOT NULL OFFSET 0
  ) l WHERE c.call_key IS NOT NULL`;

const WRITERS = `
  SELECT virtualtransaction AS id FROM pg_locks
  WHERE relation = 'ledger.gate'::regclass AND granted AND mode IN ('RowShareLock', 'ExclusiveLock')
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

/** Makes anew the sessions that changed registrations bear on. Resolves to true if more is waiting. */
export async function applyLateRegistrations(
  pool: Sql,
  writer: LedgerWriter,
  policy: Policy,
): Promise<boolean> {
  const idsOf = async (query: string, ...values: unknown[]): Promise<string[]> =>
    (await rowsOf<{ id: string }>(pool, query, values)).map(({ id }) => id);

  const changes = await idsOf(
    'SELECT id FROM ledger.registration_changes ORDER BY id LIMIT $1',
    CHANGES_PER_STEP,
  );
  if (changes.length === 0) return false;

  // A writer that begins from now on sees these changes. Those under way are waited out, not locked out.
  let writers = await idsOf(WRITERS);
  for (let polls = 0; writers.length > 0; polls++) {
    if (polls === MAX_POLLS) return true;
    await sleep(POLL_MS);
    writers = await idsOf(`${WRITERS} AND virtualtransaction = ANY ($1)`, writers);
  }

  const sessions = await idsOf(AFFECTED, changes);
  for (let at = 0; at < sessions.length; at += SESSIONS_PER_TRANSACTION) {
    const some = sessions.slice(at, at + SESSIONS_PER_TRANSACTION);
    await writer.transact((tx) => rederiveByIds(tx, some, policy));
  }
  await pool.query('DELETE FROM ledger.registration_changes WHERE id = ANY ($1::bigint[])', [
    changes,
  ]);
  return changes.length === CHANGES_PER_STEP;
}
