// Under a backlog most calls begin and end within moments of reading. A new call's facts then wait
// here until its end is read, so that it is correlated once and not at each stage.
import { mergeLeg, type Leg } from '../../correlation/leg.js';
import { isFailure } from '../../correlation/sighting.js';
import { decodeLeg, encodeLeg } from '../leg-row.js';
import { rowsOf, textArray, type Sql } from '../sql.js';

/** A leg with more than this does not wait: only merging keeps it within its limits. */
const MAX_BYTES = 16_384;

/** Whether these facts leave a call going on. A wrong guess costs time and nothing else. */
export function mayWait({ method, sightings }: Leg): boolean {
  return method === 'INVITE' && !sightings.some((seen) => seen.method === 'BYE' || isFailure(seen));
}

/** Sets facts aside, and resolves to the keys of the legs that can wait no longer. */
export async function deferLegs(tx: Sql, legs: readonly Leg[]): Promise<string[]> {
  if (legs.length === 0) return [];
  const full = await rowsOf<{ key: string }>(
    tx,
    `WITH saved AS (
       INSERT INTO ledger.deferred_legs AS d SELECT * FROM unnest($1::text[], $2::text[])
       ON CONFLICT (key) DO UPDATE SET facts = d.facts || E'\\n' || excluded.facts
       RETURNING key, octet_length(facts) AS bytes
     )
     SELECT key FROM saved WHERE bytes > ${MAX_BYTES}`,
    [textArray(legs.map(({ key }) => key)), textArray(legs.map(encodeLeg))],
  );
  return full.map(({ key }) => key);
}

/** Removes what has waited under these keys, and resolves to it as stored. */
export async function takeDeferred(
  tx: Sql,
  keys: readonly string[],
): Promise<{ key: string; facts: string }[]> {
  if (keys.length === 0) return [];
  return rowsOf(
    tx,
    'DELETE FROM ledger.deferred_legs WHERE key = ANY ($1::text[]) RETURNING key, facts',
    [textArray(keys)],
  );
}

/** Takes what has waited under these keys, and merges it into `legs`. */
export async function mergeDeferred(
  tx: Sql,
  keys: readonly string[],
  legs: Map<string, Leg>,
): Promise<void> {
  for (const { key, facts } of await takeDeferred(tx, keys)) {
    for (const part of facts.split('\n'))
      legs.set(key, mergeLeg(legs.get(key), decodeLeg(key, part)));
  }
}

export async function deferredKeys(sql: Sql, limit: number): Promise<string[]> {
  const query = 'SELECT key FROM ledger.deferred_legs ORDER BY key LIMIT $1';
  return (await rowsOf<{ key: string }>(sql, query, [limit])).map(({ key }) => key);
}
