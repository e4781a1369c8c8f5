import { arrayLiteral, prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';
import type { Writes } from './write-behind.js';

/** For each join key the keys of its legs, or null if it is on too many. */
export type JoinKeyRows = Map<string, readonly string[] | null>;

export async function loadJoinKeys(sql: Sql, keys: readonly string[]): Promise<JoinKeyRows> {
  if (keys.length === 0) return new Map();
  const rows = await rowsOf<{ key: string; leg_keys: string[] | null }>(
    sql,
    prepared(
      'SELECT key, to_json(leg_keys) AS leg_keys FROM ledger.join_keys WHERE key = ANY ($1::text[])',
      [textArray(keys)],
    ),
  );
  return new Map(rows.map((row) => [row.key, row.leg_keys]));
}

export async function saveJoinKeys(sql: Writes, rows: JoinKeyRows): Promise<void> {
  if (rows.size === 0) return;
  await sql.query(
    prepared(
      `INSERT INTO ledger.join_keys (key, leg_keys)
       SELECT key, leg_keys::text[] FROM unnest($1::text[], $2::text[]) AS t (key, leg_keys)
       ON CONFLICT (key) DO UPDATE SET leg_keys = excluded.leg_keys`,
      [
        textArray([...rows.keys()]),
        textArray([...rows.values()].map((legKeys) => arrayLiteral(legKeys ?? []))),
      ],
    ),
  );
}
