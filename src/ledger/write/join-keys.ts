import { MAX_LEGS_PER_KEY } from '../../correlation/joining/join-keys.js';
import { arrayLiteral, prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';

/** A key's row stops growing once it has too many legs. An earlier format then stored null. */
export const IS_UNCROWDED = `cardinality(leg_keys) <= ${MAX_LEGS_PER_KEY}`;

const LOAD = `
  SELECT key, CASE WHEN ${IS_UNCROWDED} THEN to_json(leg_keys) END AS leg_keys
  FROM ledger.join_keys WHERE key = ANY ($1::text[])`;

// A list only grows, so it is its own version.
const SAVE = `
  WITH saved AS (
    INSERT INTO ledger.join_keys AS k (key, leg_keys)
    SELECT key, leg_keys::text[] FROM unnest($1::text[], $2::text[]) AS t (key, leg_keys)
    ORDER BY key COLLATE "C"
    ON CONFLICT (key) DO UPDATE SET leg_keys = excluded.leg_keys WHERE k.leg_keys <@ excluded.leg_keys
    RETURNING key
  )
  SELECT unnest($1) AS key EXCEPT SELECT key FROM saved`;

/** For each join key the keys of its legs, or null if it is on too many. */
export async function loadJoinKeys(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, readonly string[] | null>> {
  if (keys.length === 0) return new Map();
  const rows = await rowsOf<{ key: string; leg_keys: string[] | null }>(
    sql,
    prepared(LOAD, [textArray(keys)]),
  );
  return new Map(rows.map((row) => [row.key, row.leg_keys]));
}

export interface JoinKey {
  readonly key: string;
  readonly legKeys: readonly string[];
}

/** Resolves to the keys that another writer has added to since they were read. Those stay as they are. */
export async function saveJoinKeys(tx: Sql, rows: readonly JoinKey[]): Promise<string[]> {
  if (rows.length === 0) return [];
  const lost = await rowsOf<{ key: string }>(
    tx,
    prepared(SAVE, [
      textArray(rows.map(({ key }) => key)),
      textArray(rows.map(({ legKeys }) => arrayLiteral(legKeys))),
    ]),
  );
  return lost.map(({ key }) => key);
}
