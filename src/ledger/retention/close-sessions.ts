import { judge } from '../../correlation/correlate.js';
import type { Policy } from '../../correlation/policy.js';
import { rowsOf, textArray, type Sql } from '../postgres/sql.js';
import { isolate } from '../set-aside/isolate.js';
import { tagsOf } from '../write/closed-legs.js';
import { keepMessages } from '../write/kept-messages.js';
import { loadStoredLegs } from '../write/legs.js';
import { marksOfCalls, removeMarks } from '../write/timing-marks.js';

const IS_DUE = 'settled AND changed_at < $1';

// A merged session waits for its former legs, since a split could still bring it back. Calls under
// one Call-ID wait for each other. All wait for legs that may yet turn out to be part of any.
const DUE = `
  SELECT id, leg_keys FROM ledger.session_states s
  WHERE ${IS_DUE} AND NOT closed AND NOT set_aside
    AND NOT EXISTS (
      SELECT FROM ledger.legs l WHERE key = ANY (s.leg_keys) AND facts IS NOT NULL AND (
        s.billed_digest IS NULL OR later_session_ids IS NOT NULL AND EXISTS (
          SELECT FROM ledger.session_states WHERE id = ANY (l.session_id || l.later_session_ids) AND NOT (${IS_DUE})))
      OFFSET 0)
    AND NOT EXISTS (SELECT FROM ledger.timing_changes WHERE marks IS NULL)
  ORDER BY changed_at LIMIT $2`;

// Legs before states and in the order of their keys, as writers lock them.
const LOCK_LEGS = 'SELECT FROM ledger.legs WHERE key = ANY ($1::text[]) ORDER BY key FOR UPDATE';

const CLOSE_SESSIONS = `
  UPDATE ledger.session_states SET closed = true WHERE id = ANY ($2) AND ${IS_DUE}
  RETURNING leg_keys, changed_at`;

// A clock that runs ahead must not take the horizon with it.
const CLOSE_LEGS = `
  WITH closed AS (
    UPDATE ledger.legs l
    SET facts = NULL, seen_from = t.seen_from, seen_to = t.seen_to, tags = t.tags::text[], written_at = t.written_at
    FROM unnest($1::text[], $2::timestamptz[], $3::timestamptz[], $4::text[], $5::timestamptz[])
      AS t (key, seen_from, seen_to, tags, written_at)
    WHERE l.key = t.key COLLATE "C"
    RETURNING least(l.seen_to, now()) AS through
  )
  UPDATE ledger.horizon SET closed_through = greatest(closed_through, (SELECT max(through) FROM closed))`;

/** Drops the facts of settled sessions. Each leg keeps its key and time span, to know a replay by. */
export async function closeSessions(
  tx: Sql,
  before: Date,
  limit: number,
  policy: Policy,
): Promise<number> {
  const due = await rowsOf<{ id: string; leg_keys: string[] }>(tx, DUE, [before, limit]);
  if (due.length === 0) return 0;
  await tx.query(LOCK_LEGS, [textArray(due.flatMap((row) => row.leg_keys))]);
  await isolate(tx, due, {
    stage: 'close',
    name: ({ id }) => ({ sessionId: id }),
    work: async (some) => {
      await tx.query('SAVEPOINT unclosed');
      await close(
        tx,
        some.map(({ id }) => id),
        before,
        policy,
      ).catch(async (error: unknown) => {
        await tx.query('ROLLBACK TO unclosed');
        throw error;
      });
    },
  });
  return due.length;
}

async function close(tx: Sql, ids: readonly string[], before: Date, policy: Policy): Promise<void> {
  type Row = { leg_keys: string[]; changed_at: Date };
  const sessions = await rowsOf<Row>(tx, CLOSE_SESSIONS, [before, ids]);
  const changedAt = new Map(
    sessions.flatMap((row) => row.leg_keys.map((key) => [key, row.changed_at] as const)),
  );
  const stored = await loadStoredLegs(tx, [...changedAt.keys()]);
  const legs = stored.map(({ leg }) => leg);
  if (legs.length === 0) return;

  await keepMessages(tx, stored, policy);
  await tx.query(CLOSE_LEGS, [
    textArray(legs.map(({ key }) => key)),
    legs.map(({ sightings }) => new Date(sightings[0]?.time ?? 0)),
    legs.map(({ sightings }) => new Date(sightings.at(-1)?.time ?? 0)),
    textArray(legs.map((leg) => (leg.method === 'INVITE' ? tagsOf(leg) : null))),
    legs.map(({ key }) => changedAt.get(key)),
  ]);
  const marked = stored.flatMap(({ leg, isMarked }) => (isMarked ? judge(leg, policy) : []));
  await removeMarks(tx, marksOfCalls(marked, policy));
}
