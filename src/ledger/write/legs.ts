import { filedKeyOf, isFiledKey } from '../../correlation/calls/filing.js';
import { firstKeyOf, sequelKey, type Leg } from '../../correlation/legs/leg.js';
import {
  arrayLiteral,
  byteaArray,
  prepared,
  rowsOf,
  textArray,
  type Sql,
} from '../postgres/sql.js';
import { deflateLeg, inflateLeg } from '../rows/leg-row.js';
import type { LegFacts } from './batch.js';

export interface StoredLeg {
  readonly leg: Leg;
  /** The session of each call under its Call-ID. Empty if it makes none. */
  readonly sessionIds: readonly string[];
  /** None of those is over. */
  readonly isOpen: boolean;
  /** It has timing marks. */
  readonly isMarked: boolean;
  /** Its Call-ID is filed by tag. It is then empty, and stays for good to say so. */
  readonly isFiled: boolean;
  /** As it was read; 0 for a new leg, or one that an earlier release wrote. */
  readonly version: number;
}

/** A leg on its way through a transaction. */
export interface WorkingLeg extends StoredLeg {
  /** As stored; undefined for a new leg. */
  readonly before: Leg | undefined;
}

/** What retention leaves of a leg, so that a replay cannot charge it again. */
export interface ClosedLeg {
  readonly sessionId: string | null;
  readonly seenFrom: number;
  readonly seenTo: number;
  readonly refusedTo: number;
  /** The From tags of its calls. Null if it was closed in format 1. */
  readonly tags: readonly string[] | null;
}

interface LegRow {
  key: string;
  version: number;
  is_open: boolean;
  is_marked: boolean;
  is_filed: boolean;
  session_id: string | null;
  later_session_ids: string[] | null;
  facts: Buffer | null;
  tail: string | null;
  seen_from: Date | null;
  seen_to: Date | number | null;
  refused_to: Date | null;
  tags: string[] | null;
}

const LOAD = `
  SELECT key, version, is_open, is_marked, is_filed, session_id, later_session_ids, facts, tail,
    seen_from, seen_to, refused_to, tags
  FROM ledger.legs WHERE key = ANY ($1::text[])`;

// In the order of the keys, so that two writers cannot deadlock. written_at is indexed, so it
// stands still while it is of no use: the update is then heap-only.
const SAVE = `
  WITH saved AS (
    INSERT INTO ledger.legs AS l (key, version, is_open, is_marked, is_filed, session_id, later_session_ids, facts)
    SELECT key, version::integer + 1, is_open IS NOT NULL, is_marked IS NOT NULL, is_filed IS NOT NULL,
      session_id::uuid, later_session_ids::uuid[], facts
    FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::bytea[])
      AS t (key, version, is_open, is_marked, is_filed, session_id, later_session_ids, facts)
    ORDER BY key COLLATE "C"
    ON CONFLICT (key) DO UPDATE
      SET (version, is_open, is_marked, is_filed, session_id, later_session_ids, facts) = (excluded.version,
          excluded.is_open, excluded.is_marked, excluded.is_filed,
          excluded.session_id, excluded.later_session_ids, excluded.facts),
        tail = NULL, written_at = CASE WHEN excluded.session_id IS NULL THEN now() ELSE l.written_at END
      WHERE l.version = excluded.version - 1 AND l.facts IS NOT NULL
    RETURNING key
  )
  SELECT unnest($1) AS key EXCEPT SELECT key FROM saved`;

const MAX_TAIL_BYTES = 3000;

const APPEND = `
  UPDATE ledger.legs l SET tail = concat_ws(E'\\n', tail, t.facts), version = version + 1
  FROM unnest($1::text[], $2::text[]) AS t (key, facts)
  WHERE l.key = t.key COLLATE "C" AND octet_length(concat(tail, t.facts)) <= ${MAX_TAIL_BYTES} AND l.key = ANY (ARRAY(
    SELECT key FROM ledger.legs WHERE key = ANY ($1) AND is_open FOR UPDATE SKIP LOCKED))
  RETURNING l.key`;

export function asNewLeg(leg: Leg): WorkingLeg {
  return {
    leg,
    sessionIds: [],
    isOpen: false,
    version: 0,
    before: undefined,
    isMarked: false,
    isFiled: false,
  };
}

export async function loadLegs(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, WorkingLeg | ClosedLeg>> {
  if (keys.length === 0) return new Map();
  const rows = await rowsOf<LegRow>(sql, prepared(LOAD, [textArray(keys)]));
  return new Map(rows.map((row) => [row.key, legOfRow(row)]));
}

/**
 * For the key of each call or leg, the leg that holds it now: its Call-ID's, the sequel of that
 * once retention has closed it, or the one of its tag. Undefined if its Call-ID is not known.
 */
export async function loadHolders(
  sql: Sql,
  keys: readonly string[],
): Promise<Map<string, WorkingLeg | undefined>> {
  const holders = new Map<string, WorkingLeg | undefined>();
  for (let wanted = keys.map((key) => ({ key, at: firstKeyOf(key) })); wanted.length > 0;) {
    const stored = await loadLegs(
      sql,
      wanted.map(({ at }) => at),
    );
    wanted = wanted.flatMap(({ key, at }) => {
      const known = stored.get(at);
      const isOpen = known && 'leg' in known;
      if (known && !isOpen && !isFiledKey(at)) return { key, at: sequelKey(at) };
      if (isOpen && known.isFiled && isFiledKey(key)) return { key, at: filedKeyOf(key) };
      if (isOpen) holders.set(key, known);
      else if (at === firstKeyOf(key)) holders.set(key, undefined);
      return [];
    });
  }
  return holders;
}

/** Those of the legs that are stored, and that retention has not closed. */
export async function loadStoredLegs(sql: Sql, keys: readonly string[]): Promise<WorkingLeg[]> {
  return [...(await loadLegs(sql, keys)).values()].filter((known) => 'leg' in known);
}

/** Resolves to the keys of those that another has written since they were read. Those stay as they are. */
export async function saveLegs(tx: Sql, legs: readonly StoredLeg[]): Promise<string[]> {
  if (legs.length === 0) return [];
  const lost = await rowsOf<{ key: string }>(
    tx,
    prepared(SAVE, [
      textArray(legs.map(({ leg }) => leg.key)),
      textArray(legs.map(({ version }) => String(version))),
      textArray(legs.map(({ isOpen }) => (isOpen ? '' : null))),
      textArray(legs.map(({ isMarked }) => (isMarked ? '' : null))),
      textArray(legs.map(({ isFiled }) => (isFiled ? '' : null))),
      textArray(legs.map(({ sessionIds }) => sessionIds[0] ?? null)),
      textArray(legs.map(({ sessionIds }) => arrayLiteral(sessionIds.slice(1)))),
      byteaArray(legs.map(({ leg }) => deflateLeg(leg))),
    ]),
  );
  return lost.map(({ key }) => key);
}

/** Adds facts to the legs of open calls without reading those. Resolves to the keys of all that it could. */
export async function appendFacts(tx: Sql, legs: readonly LegFacts[]): Promise<Set<string>> {
  const values = [legs.map(({ key }) => key), legs.map(({ facts }) => facts)].map(textArray);
  const rows = await rowsOf<{ key: string }>(tx, prepared(APPEND, values));
  return new Set(rows.map(({ key }) => key));
}

function legOfRow(row: LegRow): WorkingLeg | ClosedLeg {
  const { key, facts, version, session_id: first, later_session_ids: later, tags } = row;
  if (facts === null) {
    return {
      sessionId: first,
      seenFrom: Number(row.seen_from),
      seenTo: Number(row.seen_to),
      refusedTo: Number(row.refused_to),
      tags,
    };
  }
  const leg = inflateLeg(key, facts, row.tail);
  const sessionIds = first === null ? [] : [first, ...(later ?? [])];
  return {
    leg,
    sessionIds,
    isOpen: row.is_open,
    version,
    before: leg,
    isMarked: row.is_marked,
    isFiled: row.is_filed,
  };
}
