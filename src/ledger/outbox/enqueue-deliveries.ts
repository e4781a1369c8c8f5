import { CHARGING_FUNCTION_KINDS } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import { groupBy } from '../../correlation/support/lists.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { withTransfersResolved } from './access-transfers.js';
import { loadSentSessions } from './already-sent.js';
import { BEGUN, CLOCK_TOLERANCE } from './delivery-row.js';
import { kindsWithoutDefaults, newlyAddressed, withLateAddresses } from './late-addresses.js';
import { firstPlan, planCall, type Plan, type StoredPlan } from './plan-deliveries.js';
import { RECORD_COLUMNS, recordedSessionOf, type RecordRow } from './recorded-session.js';

const APPENDED = `
  SELECT ${RECORD_COLUMNS}, r.revision = 1 AND
    (SELECT true FROM ledger.sessions WHERE merged_into = r.id LIMIT 1) IS NULL AS "isNew"
  FROM ledger.records r WHERE r.sequence > $1 AND r.sequence <= $2`;

// A merge counts once it has settled, since until then it can be undone without a record.
// A session that comes apart from another no longer covers it, so that one is looked at too.
const MEMBERS = `
  WITH calls AS (
    SELECT DISTINCT coalesce(CASE WHEN settled THEN merged_into END, id) AS id FROM ledger.sessions
    WHERE id = ANY ($1::uuid[] || ARRAY(SELECT session_id FROM ledger.deliveries WHERE covered_by = ANY ($1)))
  )
  SELECT c.id AS "callId", m.id AS "memberId", ${RECORD_COLUMNS}
  FROM calls c
  CROSS JOIN LATERAL (SELECT c.id UNION ALL SELECT id FROM ledger.sessions WHERE merged_into = c.id AND settled) m
  LEFT JOIN LATERAL (SELECT * FROM ledger.records WHERE id = m.id ORDER BY revision DESC LIMIT 1) r ON true
  ORDER BY m.id`;

// Locked, so that none begins between this read and the commit.
const STORED = `
  SELECT session_id AS "sessionId", kind, state, sequence, revision, route, outdated,
    covered_by AS "coveredBy", ${BEGUN} AS begun
  FROM ledger.deliveries WHERE session_id = ANY ($1) ORDER BY session_id, kind FOR UPDATE`;

const SENT = `SELECT ${RECORD_COLUMNS} FROM ledger.records r WHERE r.sequence = ANY ($1)`;

// A call whose reports came late may have timed out only because the rest have not come yet.
const SAVE = `
  INSERT INTO ledger.deliveries AS d (session_id, kind, state, sequence, revision, route, outdated, covered_by,
    off_ms, held_for, held_at)
  SELECT "sessionId", kind, state, sequence, revision, route, outdated, "coveredBy", "offMs", held.*
  FROM json_to_recordset($1) AS t ("sessionId" uuid, kind text, state text, sequence bigint, revision integer,
    route text[], outdated text, "coveredBy" uuid, "offMs" bigint, "silentNode" text, "silentSince" timestamptz)
  LEFT JOIN LATERAL (
    SELECT "silentNode", now() FROM ledger.sessions
    WHERE "silentNode" IS NOT NULL AND id = "sessionId" AND changed_at > "silentSince" + ${CLOCK_TOLERANCE} OFFSET 0
  ) held ON true
  ON CONFLICT (session_id, kind) DO UPDATE
    SET state = excluded.state, sequence = excluded.sequence, revision = excluded.revision,
      route = excluded.route, outdated = excluded.outdated, covered_by = excluded.covered_by,
      off_ms = excluded.off_ms, held_for = excluded.held_for, held_at = excluded.held_at,
      parts = CASE WHEN (d.sequence, d.state) = (excluded.sequence, excluded.state) THEN d.parts END`;

const STALE = `
  SELECT session_id FROM ledger.deliveries
  WHERE outdated IS NOT NULL AND state IN ('pending', 'refused', 'unroutable') AND NOT ${BEGUN}
  ORDER BY sequence LIMIT $1`;

function listedKinds({ chargingFunctions }: Policy): ChargingFunctionKind[] {
  return CHARGING_FUNCTION_KINDS.filter((kind) => chargingFunctions[kind].listed.size > 0);
}

/** Runs in the settling transaction, for the feed records that it has just appended. */
export async function enqueueDeliveries(
  tx: Sql,
  { after, through }: { after: string; through: string },
  policy: Policy,
): Promise<void> {
  const kinds = listedKinds(policy);
  if (kinds.length === 0) return;

  const rows = await rowsOf<RecordRow & { isNew: boolean }>(tx, APPENDED, [after, through]);
  const fresh = await withTransfersResolved(
    tx,
    rows.filter(({ isNew }) => isNew).map(recordedSessionOf),
    policy,
  );
  const withHistory = rows.filter(({ isNew }) => !isNew).map(({ id }) => id);
  const plans = withHistory.length > 0 ? await planAgain(tx, withHistory, kinds, policy) : [];
  const sent = await loadSentSessions(tx, fresh, policy.network);
  for (const record of fresh)
    plans.push(...kinds.flatMap((kind) => firstPlan(record, kind, policy, sent) ?? []));
  if (plans.length > 0) await tx.query(SAVE, [JSON.stringify(plans)]);
}

/** Runs in the settling transaction, for sessions that have settled again without a new record. */
export async function enqueueUnchanged(
  tx: Sql,
  sessionIds: readonly string[],
  policy: Policy,
): Promise<void> {
  if (sessionIds.length === 0) return;
  for (const kind of kindsWithoutDefaults(policy)) {
    const ids = await newlyAddressed(tx, sessionIds, kind);
    if (ids.length > 0)
      await tx.query(SAVE, [JSON.stringify(await planAgain(tx, ids, [kind], policy))]);
  }
}

/** Sessions that changed while their first request was under way, which no peer then took. */
export async function staleDeliveries(sql: Sql, limit: number): Promise<string[]> {
  const rows = await rowsOf<{ session_id: string }>(sql, STALE, [limit]);
  return rows.map((row) => row.session_id);
}

/** Plans those anew, so that the peer gets the session as it is now. */
export async function renewDeliveries(
  tx: Sql,
  sessionIds: readonly string[],
  policy: Policy,
): Promise<void> {
  await tx.query('SELECT FROM ledger.feed FOR UPDATE'); // one planner at a time
  const plans = await planAgain(tx, sessionIds, listedKinds(policy), policy);
  await tx.query(SAVE, [JSON.stringify(plans)]);
}

async function planAgain(
  tx: Sql,
  sessionIds: readonly string[],
  kinds: readonly ChargingFunctionKind[],
  policy: Policy,
): Promise<Plan[]> {
  type Row = { callId: string; memberId: string } & (RecordRow | { sequence: null });
  const rows = await rowsOf<Row>(tx, MEMBERS, [sessionIds]);
  const stored = await rowsOf<StoredPlan>(tx, STORED, [rows.map(({ memberId }) => memberId)]);
  const storedByKey = new Map(stored.map((plan) => [plan.sessionId + plan.kind, plan]));
  const records = rows.flatMap((row) => (row.sequence === null ? [] : recordedSessionOf(row)));
  const resolved = await withTransfersResolved(
    tx,
    await withLateAddresses(tx, records, policy),
    policy,
  );
  const latest = new Map(resolved.map((record) => [record.session.id, record]));
  const begunWith = await rowsOf<RecordRow>(tx, SENT, [
    stored.filter(({ begun }) => begun).map(({ sequence }) => sequence),
  ]);
  const bySequence = new Map(begunWith.map((row) => [row.sequence, recordedSessionOf(row)]));
  const sent = await loadSentSessions(tx, records, policy.network);

  return [...groupBy(rows, ({ callId }) => callId).values()].flatMap((call) =>
    kinds.flatMap((kind) => {
      const members = call.map(({ memberId: id }) => {
        const stored = storedByKey.get(id + kind);
        return {
          id,
          latest: latest.get(id),
          stored,
          sent: stored && bySequence.get(stored.sequence),
        };
      });
      return planCall(members, kind, policy, sent);
    }),
  );
}
