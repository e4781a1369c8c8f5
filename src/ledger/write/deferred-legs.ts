// Under a backlog most calls begin and end within moments of reading. A new call's facts then wait
// here until its end is read, so that it is correlated once and not at each stage.
import type { PackedLeg } from '../batch/packed-leg.js';
import { prepared, rowsOf, textArray, type Sql } from '../sql.js';

export type LegFacts = Pick<PackedLeg, 'key' | 'facts'>;

/** A leg with more than this does not wait: only merging keeps it within its limits. */
const MAX_BYTES = 16_384;

/** Sets facts aside, and resolves to the keys of the legs that can wait no longer. */
export async function deferLegs(tx: Sql, legs: readonly LegFacts[]): Promise<string[]> {
  if (legs.length === 0) return [];
  const full = await rowsOf<{ key: string }>(
    tx,
    prepared(
      `WITH saved AS (
         INSERT INTO ledger.deferred_legs AS d SELECT * FROM unnest($1::text[], $2::text[])
         ON CONFLICT (key) DO UPDATE SET facts = d.facts || E'\\n' || excluded.facts
         RETURNING key, octet_length(facts) AS bytes
       )
       SELECT key FROM saved WHERE bytes > ${MAX_BYTES}`,
      [textArray(legs.map(({ key }) => key)), textArray(legs.map(({ facts }) => facts))],
    ),
  );
  return full.map(({ key }) => key);
}

/** Removes what has waited under these keys, and resolves to it. */
export async function takeDeferred(tx: Sql, keys: readonly string[]): Promise<LegFacts[]> {
  if (keys.length === 0) return [];
  return rowsOf(
    tx,
    prepared('DELETE FROM ledger.deferred_legs WHERE key = ANY ($1::text[]) RETURNING key, facts', [
      textArray(keys),
    ]),
  );
}

/** The legs, each with what has waited for it, which is removed. */
export async function withDeferred(tx: Sql, legs: readonly LegFacts[]): Promise<LegFacts[]> {
  const taken = await takeDeferred(
    tx,
    legs.map(({ key }) => key),
  );
  const waited = new Map(taken.map(({ key, facts }) => [key, `${facts}\n`]));
  return legs.map(({ key, facts }) => ({ key, facts: (waited.get(key) ?? '') + facts }));
}

export async function deferredKeys(sql: Sql, limit: number): Promise<string[]> {
  const query = 'SELECT key FROM ledger.deferred_legs ORDER BY key LIMIT $1';
  return (await rowsOf<{ key: string }>(sql, query, [limit])).map(({ key }) => key);
}
