import type { Leg } from '../../correlation/legs/leg.js';
import { decodeLeg, encodeLeg } from '../leg-row.js';
import { prepared, rowsOf, textArray, type Sql } from '../sql.js';
import type { Writes } from './write-behind.js';

export interface StoredLeg {
  readonly leg: Leg;
  readonly sessionId: string | null;
}

/** What retention leaves of a leg, so that a replay cannot charge it again. */
export interface ClosedLeg {
  readonly sessionId: string | null;
  readonly seenTo: number;
}

interface LegRow {
  key: string;
  session_id: string | null;
  facts: string | null;
  seen_to: Date | null;
}

export async function loadLegs(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, StoredLeg | ClosedLeg>> {
  if (keys.length === 0) return new Map();
  const rows = await rowsOf<LegRow>(
    sql,
    prepared(
      'SELECT key, session_id, facts, seen_to FROM ledger.legs WHERE key = ANY ($1::text[])',
      [textArray(keys)],
    ),
  );
  return new Map(
    rows.map(({ key, session_id: sessionId, facts, seen_to }) => [
      key,
      facts === null
        ? { sessionId, seenTo: Number(seen_to) }
        : { sessionId, leg: decodeLeg(key, facts) },
    ]),
  );
}

export async function saveLegs(sql: Writes, legs: readonly StoredLeg[]): Promise<void> {
  if (legs.length === 0) return;
  await sql.query(
    prepared(
      `INSERT INTO ledger.legs (key, session_id, facts)
       SELECT key, session_id::uuid, facts
       FROM unnest($1::text[], $2::text[], $3::text[]) AS t (key, session_id, facts)
       ON CONFLICT (key) DO UPDATE
         SET session_id = excluded.session_id, facts = excluded.facts, written_at = now()`,
      [
        textArray(legs.map(({ leg }) => leg.key)),
        textArray(legs.map(({ sessionId }) => sessionId)),
        textArray(legs.map(({ leg }) => encodeLeg(leg))),
      ],
    ),
  );
}
