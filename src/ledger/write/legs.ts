import { sequelKey, type Leg } from '../../correlation/legs/leg.js';
import {
  arrayLiteral,
  byteaArray,
  prepared,
  rowsOf,
  textArray,
  type Sql,
} from '../postgres/sql.js';
import { deflateLeg, inflateLeg, isFormat1 } from '../rows/leg-row.js';
import type { Writes } from './write-behind.js';

export interface StoredLeg {
  readonly leg: Leg;
  /** The session of each call under its Call-ID. Empty if it makes none. */
  readonly sessionIds: readonly string[];
}

/** A leg on its way through a transaction. */
export interface WorkingLeg extends StoredLeg {
  /** As stored; undefined for a new leg. */
  readonly before: Leg | undefined;
  /** The timing marks of `before` are stored too. */
  readonly isMarked: boolean;
}

/** What retention leaves of a leg, so that a replay cannot charge it again. */
export interface ClosedLeg {
  readonly seenTo: number;
  readonly refusedTo: number;
  /** The From tags of its calls. Null if it was closed in format 1. */
  readonly tags: readonly string[] | null;
}

interface LegRow {
  key: string;
  session_id: string | null;
  later_session_ids: string[] | null;
  facts: Buffer | null;
  seen_to: Date | number | null;
  refused_to: Date | null;
  tags: string[] | null;
}

const LOAD = `
  SELECT key, session_id, later_session_ids, facts, seen_to, refused_to, tags
  FROM ledger.legs WHERE key = ANY ($1::text[])`;

// written_at is indexed, so it stands still while it is of no use: the update is then heap-only.
const SAVE = `
  INSERT INTO ledger.legs AS l (key, session_id, later_session_ids, facts)
  SELECT key, session_id::uuid, later_session_ids::uuid[], facts
  FROM unnest($1::text[], $2::text[], $3::text[], $4::bytea[]) AS t (key, session_id, later_session_ids, facts)
  ON CONFLICT (key) DO UPDATE
    SET session_id = excluded.session_id, later_session_ids = excluded.later_session_ids, facts = excluded.facts,
      written_at = CASE WHEN excluded.session_id IS NULL THEN now() ELSE l.written_at END`;

export function asNewLeg(leg: Leg): WorkingLeg {
  return { leg, sessionIds: [], before: undefined, isMarked: false };
}

export async function loadLegs(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, WorkingLeg | ClosedLeg>> {
  if (keys.length === 0) return new Map();
  const rows = await rowsOf<LegRow>(sql, prepared(LOAD, [textArray(keys)]));
  return new Map(rows.map((row) => [row.key, legOfRow(row)]));
}

/** For each key its leg or, where retention has closed that, the sequel; undefined if none is stored. */
export async function loadOpenLegs(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, WorkingLeg | undefined>> {
  const open = new Map<string, WorkingLeg | undefined>();
  for (let wanted = keys; wanted.length > 0;) {
    const stored = await loadLegs(sql, wanted);
    wanted = wanted.flatMap((key) => {
      const known = stored.get(key);
      if (known && !('leg' in known)) return sequelKey(key);
      open.set(key, known);
      return [];
    });
  }
  return open;
}

export async function saveLegs(sql: Writes, legs: readonly StoredLeg[]): Promise<void> {
  if (legs.length === 0) return;
  await sql.query(
    prepared(SAVE, [
      textArray(legs.map(({ leg }) => leg.key)),
      textArray(legs.map(({ sessionIds }) => sessionIds[0] ?? null)),
      textArray(legs.map(({ sessionIds }) => arrayLiteral(sessionIds.slice(1)))),
      byteaArray(legs.map(({ leg }) => deflateLeg(leg))),
    ]),
  );
}

function legOfRow(row: LegRow): WorkingLeg | ClosedLeg {
  const { key, facts, session_id: first, later_session_ids: later, tags } = row;
  if (facts === null)
    return { seenTo: Number(row.seen_to), refusedTo: Number(row.refused_to), tags };
  const leg = inflateLeg(key, facts);
  const sessionIds = first === null ? [] : [first, ...(later ?? [])];
  return { leg, sessionIds, before: leg, isMarked: !isFormat1(facts) };
}
