import { chunksOf } from '../../correlation/support/lists.js';
import { rowsOf, textArray, type Sql } from '../postgres/sql.js';

const KEYS_PER_QUERY = 10_000;

// An open session's details are those of its first write.
const OUTDATED = `
  SELECT FROM ledger.sessions
  WHERE id = ANY ($1::uuid[]) AND timeout_at IS NULL AND NOT closed AND strpos(details::text, $2) = 0`;

/** How many stored sessions these legs belong to, and how many of those have other `rules`. */
export async function countSessionsOf(
  sql: Sql,
  legKeys: readonly string[],
  rules: string,
): Promise<{ sessions: number; outdated: number }> {
  const ids = new Set<string>();
  for (let at = 0; at < legKeys.length; at += KEYS_PER_QUERY) {
    const rows = await rowsOf<{ session_id: string }>(
      sql,
      `SELECT unnest(session_id || later_session_ids) AS session_id FROM ledger.legs
       WHERE key = ANY ($1::text[]) AND session_id IS NOT NULL`,
      [textArray(legKeys.slice(at, at + KEYS_PER_QUERY))],
    );
    for (const { session_id: id } of rows) ids.add(id);
  }
  let outdated = 0;
  for (const some of chunksOf([...ids], KEYS_PER_QUERY))
    outdated += (await rowsOf(sql, OUTDATED, [some, `"rules":"${rules}"`])).length;
  return { sessions: ids.size, outdated };
}
