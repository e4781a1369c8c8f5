import { rowsOf, textArray, type Sql } from '../postgres/sql.js';

const KEYS_PER_QUERY = 10_000;

/** How many sessions these legs belong to. */
export async function countSessionsOf(sql: Sql, legKeys: readonly string[]): Promise<number> {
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
  return ids.size;
}
