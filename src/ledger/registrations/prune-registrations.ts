import { rowsOf, type Sql } from '../postgres/sql.js';

// A day's grace: a call that began under a registration can still change well after it expired.
const IDLE = "idle_from < $1::timestamptz - interval '1 day'";

// What an idle entry overrode goes first, or a de-registration would leave its registration behind.
const PRUNE = `
  WITH idle AS (
    SELECT key, aor, at FROM ledger.registration_facts WHERE ${IDLE} ORDER BY idle_from LIMIT $2
  ), facts AS (
    DELETE FROM ledger.registration_facts WHERE (at IS NOT NULL OR ${IDLE}) AND key = ANY (ARRAY(
      SELECT key FROM idle WHERE at IS NULL
      UNION ALL
      SELECT entry.key FROM (SELECT aor, max(at) AS at FROM idle GROUP BY aor) latest, LATERAL (
        SELECT key FROM ledger.registration_facts
        WHERE aor = latest.aor AND at <= latest.at ORDER BY at, key LIMIT $2
      ) entry
      LIMIT $2
    )) RETURNING 1
  ), links AS (
    DELETE FROM ledger.identity_links WHERE ${IDLE} AND ctid = ANY (ARRAY(
      SELECT ctid FROM ledger.identity_links WHERE ${IDLE} ORDER BY idle_from LIMIT $2
    )) RETURNING 1
  )
  SELECT greatest((SELECT count(*) FROM facts), (SELECT count(*) FROM links))::integer AS removed`;

/**
 * Removes up to `limit` facts, and as many links, that no session from `before` on can need.
 * Resolves to the larger of the two numbers, which is `limit` if more may be waiting.
 */
export async function pruneRegistrations(sql: Sql, before: Date, limit: number): Promise<number> {
  const [result] = await rowsOf<{ removed: number }>(sql, PRUNE, [before, limit]);
  return result?.removed ?? 0;
}
