import { removeStubs } from '../books/entries.js';
import { BOOKED_THROUGH } from '../books/keep-books.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { UNDELIVERED } from '../outbox/delivery-row.js';

// A merged session outlasts the one that it became part of: its delivery stands for both.
const REMOVE = `
  WITH removed AS (
    DELETE FROM ledger.session_states WHERE id = ANY (ARRAY(
      SELECT id FROM ledger.session_states s
      WHERE closed AND changed_at < $1 AND coalesce(record, 0) <= ${BOOKED_THROUGH}
        AND NOT EXISTS (SELECT FROM ledger.deliveries d WHERE d.${UNDELIVERED} AND d.session_id = s.id)
        AND (billed_digest IS NOT NULL OR NOT EXISTS (
          SELECT FROM ledger.session_rows part JOIN ledger.session_rows whole ON whole.id = part.merged_into
          WHERE part.id = s.id OFFSET 0))
      ORDER BY changed_at LIMIT $2))
    RETURNING id, leg_keys
  ), rows AS (
    DELETE FROM ledger.session_rows WHERE id = ANY (ARRAY(SELECT id FROM removed))
  ), drafts AS (
    DELETE FROM ledger.drafts WHERE id = ANY (ARRAY(SELECT id FROM removed))
  ), messages AS (
    DELETE FROM ledger.kept_messages WHERE id = ANY (ARRAY(SELECT id FROM removed))
  ), items AS (
    DELETE FROM ledger.review_items WHERE session_id = ANY (ARRAY(SELECT id FROM removed))
      OR other_id = ANY (ARRAY(SELECT id FROM removed))
  ), decisions AS (
    DELETE FROM ledger.decisions WHERE session_id = ANY (ARRAY(SELECT id FROM removed))
      OR with_id = ANY (ARRAY(SELECT id FROM removed))
  ), notes AS (
    DELETE FROM ledger.set_aside WHERE session_id = ANY (ARRAY(SELECT id FROM removed))
  ), left_behind AS (
    UPDATE ledger.legs l SET session_id = NULL, later_session_ids = NULL FROM removed r
    WHERE l.key = ANY (r.leg_keys) AND l.session_id = r.id
  )
  SELECT id FROM removed`;

const FORGET_MERGED = `
  DELETE FROM ledger.merged_ids WHERE id = ANY (ARRAY(
    SELECT id FROM ledger.merged_ids WHERE merged_at < $1 ORDER BY merged_at LIMIT $2))`;

/** Forgets the ids that were merged before the feed had them, and so are on no bill. */
export async function removeMergedIds(tx: Sql, before: Date, limit: number): Promise<number> {
  return (await tx.query(FORGET_MERGED, [before, limit])).rowCount ?? 0;
}

/** Removes closed sessions. Their legs stay until the horizon can stand in for them. */
export async function removeSessions(tx: Sql, before: Date, limit: number): Promise<number> {
  const ids = (await rowsOf<{ id: string }>(tx, REMOVE, [before, limit])).map(({ id }) => id);
  if (ids.length > 0) await removeStubs(tx, ids);
  return ids.length;
}
