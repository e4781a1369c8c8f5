import { MAX_GAP_MS } from '../../correlation/support/tolerances.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { IS_UNCROWDED } from '../write/join-keys.js';

const REMOVE_LOOSE = `
  DELETE FROM ledger.legs WHERE key = ANY (ARRAY(
    SELECT key FROM ledger.legs WHERE session_id IS NULL AND written_at < $1 AND facts IS NOT NULL AND NOT is_filed
    ORDER BY written_at LIMIT $2 FOR UPDATE SKIP LOCKED))`;

// By event time, so the horizon never passes $1, whatever a node's clock says.
const REMOVE_CLOSED = `
  WITH removed AS (
    DELETE FROM ledger.legs WHERE key = ANY (ARRAY(
      SELECT key FROM ledger.legs
      WHERE session_id IS NULL AND seen_to IS NOT NULL AND greatest(seen_to, refused_to) < $1
      ORDER BY greatest(seen_to, refused_to) LIMIT $2))
    RETURNING least(greatest(seen_to, refused_to) + interval '${MAX_GAP_MS} milliseconds', $1) AS through
  ), advanced AS (
    UPDATE ledger.horizon
    SET sessions_before = greatest(sessions_before, (SELECT max(through) FROM removed))
    WHERE EXISTS (SELECT FROM removed)
  )
  SELECT FROM removed`;

// A closed leg no longer knows its join keys, so each removal looks over the next stretch of them.
const SWEEP_JOIN_KEYS = `
  WITH stretch AS (
    SELECT key, leg_keys FROM ledger.join_keys
    WHERE key > (SELECT swept_key FROM ledger.horizon) ORDER BY key LIMIT $1
  ), swept AS (
    DELETE FROM ledger.join_keys k USING (
      SELECT * FROM stretch s WHERE ${IS_UNCROWDED}
        AND NOT EXISTS (SELECT FROM ledger.legs l WHERE l.key = ANY (s.leg_keys) OFFSET 0)
    ) unused WHERE k.key = unused.key AND k.leg_keys = unused.leg_keys
  )
  UPDATE ledger.horizon
  SET swept_key = (SELECT CASE WHEN count(*) < $1 THEN '' ELSE max(key) END FROM stretch)`;

/** More keys are looked at than legs removed, which bounds the share of those without a leg. */
const KEYS_FOR_EACH_LEG = 4;

/** Removes legs that never made a session, such as keep-alives. A replay of them is harmless. */
export async function removeLooseLegs(tx: Sql, before: Date, limit: number): Promise<number> {
  const count = (await tx.query(REMOVE_LOOSE, [before, limit])).rowCount ?? 0;
  if (count > 0) await tx.query(SWEEP_JOIN_KEYS, [limit * KEYS_FOR_EACH_LEG]);
  return count;
}

/** Removes the legs of removed sessions, and moves the horizon past all their events. */
export async function removeClosedLegs(tx: Sql, before: Date, limit: number): Promise<number> {
  const count = (await rowsOf(tx, REMOVE_CLOSED, [before, limit])).length;
  if (count > 0) await tx.query(SWEEP_JOIN_KEYS, [limit * KEYS_FOR_EACH_LEG]);
  return count;
}
