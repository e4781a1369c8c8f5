import { rowsOf, textArray, type Sql } from '../sql.js';
import { loadLegs } from '../write/legs.js';

// A merged session waits for its former legs, since a split could still bring it back. All wait
// for deferred legs, which may be part of any.
const CLOSE_SESSIONS = `
  UPDATE ledger.sessions SET closed = true WHERE id = ANY (ARRAY(
    SELECT id FROM ledger.sessions s
    WHERE settled AND NOT closed AND changed_at < $1 AND (merged_into IS NULL OR NOT EXISTS (
      SELECT FROM ledger.legs WHERE key = ANY (s.leg_keys) AND facts IS NOT NULL))
      AND NOT EXISTS (SELECT FROM ledger.deferred_legs)
    ORDER BY changed_at LIMIT $2))
  RETURNING leg_keys`;

// A clock that runs ahead must not take the horizon with it.
const CLOSE_LEGS = `
  WITH closed AS (
    UPDATE ledger.legs l SET facts = NULL, seen_from = t.seen_from, seen_to = t.seen_to
    FROM unnest($1::text[], $2::timestamptz[], $3::timestamptz[]) AS t (key, seen_from, seen_to)
    WHERE l.key = t.key COLLATE "C"
    RETURNING least(l.seen_to, now()) AS through
  )
  UPDATE ledger.horizon SET closed_through = greatest(closed_through, (SELECT max(through) FROM closed))`;

/** Drops the facts of settled sessions. Each leg keeps its key and time span, to know a replay by. */
export async function closeSessions(tx: Sql, before: Date, limit: number): Promise<number> {
  const sessions = await rowsOf<{ leg_keys: string[] }>(tx, CLOSE_SESSIONS, [before, limit]);
  const stored = await loadLegs(
    tx,
    sessions.flatMap(({ leg_keys }) => leg_keys),
  );
  const legs = [...stored.values()].flatMap((known) => ('leg' in known ? known.leg : []));
  if (legs.length > 0) {
    await tx.query(CLOSE_LEGS, [
      textArray(legs.map(({ key }) => key)),
      legs.map(({ sightings }) => new Date(sightings[0]?.time ?? 0)),
      legs.map(({ sightings }) => new Date(sightings.at(-1)?.time ?? 0)),
    ]);
  }
  return sessions.length;
}
