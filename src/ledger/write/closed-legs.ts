// Retention closes legs and removes sessions. What comes for them afterwards must neither charge
// a second time nor spoil the first.
import { kindOfKey, legNamedBy, possibleJoinKeys } from '../../correlation/joining/join-keys.js';
import { MAX_GAP_MS } from '../../correlation/support/tolerances.js';
import type { Leg } from '../../correlation/legs/leg.js';
import { isInitial, type Sighting } from '../../correlation/legs/sighting.js';
import type { Policy } from '../../correlation/policy.js';
import { distinct } from '../../correlation/support/lists.js';
import { arrayLiteral, prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';
import { IS_UNCROWDED } from './join-keys.js';
import type { ClosedLeg, WorkingLeg } from './legs.js';

/** Events that a leg no longer takes, with what is left of that leg if it has been stored. */
export interface RefusedLeg {
  readonly leg: Leg;
  readonly closed?: ClosedLeg;
}

interface Suspect {
  readonly leg: Leg;
  readonly joinKeys: readonly string[];
}

/** In event time: where removed sessions end, and before which a leg may belong to a closed one. */
export async function loadHorizon(
  sql: Sql,
): Promise<{ removedBefore: number; lateBefore: number }> {
  const [horizon] = await rowsOf<{ sessions_before: Date | null; closed_through: Date | null }>(
    sql,
    prepared('SELECT sessions_before, closed_through FROM ledger.horizon'),
  );
  return {
    removedBefore: horizon?.sessions_before?.getTime() ?? -Infinity,
    lateBefore: (horizon?.closed_through?.getTime() ?? -Infinity) + MAX_GAP_MS,
  };
}

/** Of the legs that are new or have news, those of a session that was closed or removed. */
export async function refuseLateLegs(
  tx: Sql,
  legs: readonly WorkingLeg[],
  policy: Policy,
): Promise<WorkingLeg[]> {
  if (legs.length === 0) return [];
  const { removedBefore, lateBefore } = await loadHorizon(tx);
  if (lateBefore === -Infinity) return [];

  const late = new Set<string>();
  const suspects: Suspect[] = [];
  // The horizon never passes the present, so it says nothing of a clock that runs ahead.
  const future = Date.now() + MAX_GAP_MS;
  for (const { leg, before } of legs) {
    const { from, to } = spanOf(leg);
    if (!before && to < removedBefore) late.add(leg.key);
    else if (from <= lateBefore || from > future) {
      // What came first of a late leg, such as its BYE, may have had no join key to tell it by.
      const had = before ? possibleJoinKeys(before, policy) : [];
      const isProof = (key: string): boolean => kindOfKey(leg, key) !== 'dialog';
      const joinKeys = possibleJoinKeys(leg, policy).filter((key) => !had.includes(key));
      suspects.push({ leg, joinKeys: joinKeys.filter(isProof) });
    }
  }
  for (const key of await closeLatecomers(tx, suspects)) late.add(key);
  return legs.filter(({ leg }) => late.has(leg.key));
}

/** What tells a late event of a closed leg from a later call under its Call-ID. */
export function tagsOf({ sightings }: Leg): string | null {
  return arrayLiteral(distinct(sightings.map(({ fromTag }) => fromTag)));
}

/** By the one clock that is furthest on: a node that lives in 1970 must not make a live call old. */
function spanOf({ sightings }: Leg): { from: number; to: number } {
  const last = sightings.at(-1);
  const first = sightings.find(({ node }) => node === last?.node);
  return { from: first?.time ?? 0, to: last?.time ?? 0 };
}

/** Finds each leg that shares a join key, and its time, with a closed one. A new one is closed too. */
async function closeLatecomers(tx: Sql, suspects: readonly Suspect[]): Promise<string[]> {
  const uses = suspects.flatMap(({ leg, joinKeys }) =>
    joinKeys.map((joinKey) => ({ leg, joinKey })),
  );
  if (uses.length === 0) return [];
  const closed = await rowsOf<{ key: string }>(
    tx,
    `WITH latecomers AS (
       SELECT DISTINCT ON (t.key) t.key, closed.session_id, t.started_at, t.tags::text[]
       FROM unnest($1::text[], $2::text[], $3::timestamptz[], $4::timestamptz[], $6::text[], $7::text[])
         AS t (key, join_key, started_at, ended_at, named, tags)
       LEFT JOIN ledger.join_keys k ON k.key = t.join_key COLLATE "C" AND t.named IS NULL AND ${IS_UNCROWDED}
       JOIN ledger.legs closed ON closed.key = ANY (coalesce(k.leg_keys, ARRAY[t.named COLLATE "C"]))
         AND closed.facts IS NULL AND rtrim(closed.key, E'\\r') <> rtrim(t.key, E'\\r')
       WHERE t.ended_at >= closed.seen_from - $5::interval AND t.started_at <= closed.seen_to + $5::interval
         -- One clock far ahead must not stretch a closed leg over the calls that came after it.
         AND (t.started_at <= closed.written_at + $5::interval OR closed.seen_from > closed.written_at)
     ), added AS (
       INSERT INTO ledger.legs (key, session_id, seen_from, tags, seen_to)
       SELECT *, '-infinity' FROM latecomers ON CONFLICT DO NOTHING
       RETURNING key, session_id
     ), listed AS (
       UPDATE ledger.session_states s
       SET leg_keys = s.leg_keys || ARRAY(SELECT key FROM added WHERE session_id = s.id)
       WHERE s.id IN (SELECT session_id FROM added)
     )
     SELECT key FROM latecomers`,
    [
      textArray(uses.map(({ leg }) => leg.key)),
      textArray(uses.map(({ joinKey }) => joinKey)),
      uses.map(({ leg }) => new Date(spanOf(leg).from)),
      uses.map(({ leg }) => new Date(spanOf(leg).to)),
      `${MAX_GAP_MS} milliseconds`,
      textArray(uses.map(({ joinKey }) => legNamedBy(joinKey)?.key ?? null)),
      textArray(uses.map(({ leg }) => tagsOf(leg))),
    ],
  );
  return closed.map(({ key }) => key);
}

/** A replayed event is dropped. Resolves to those that are news, for a person to judge. */
export async function withoutReplays(tx: Sql, refused: readonly RefusedLeg[]): Promise<Leg[]> {
  if (refused.length === 0) return [];
  const incomplete = await rowsOf<{ id: string }>(
    tx,
    "SELECT id FROM ledger.session_rows WHERE id = ANY ($1::uuid[]) AND state = 'incomplete'",
    [refused.map(({ closed }) => closed?.sessionId)],
  );
  const news = refused.flatMap(({ leg, closed }) => {
    // An incomplete session is one that had no initial request.
    const hadStart = !incomplete.some(({ id }) => id === closed?.sessionId);
    const isReplay = (seen: Sighting): boolean =>
      closed !== undefined &&
      seen.time >= closed.seenFrom &&
      seen.time <= closed.seenTo &&
      (hadStart || !isInitial(seen));
    const sightings = leg.sightings.filter((seen) => !isReplay(seen));
    return sightings.length > 0 ? { ...leg, sightings } : [];
  });
  if (news.length === 0) return [];
  // A closed leg must outlast the events that it refused, or a replay of those would start it anew.
  await tx.query(
    `UPDATE ledger.legs l SET refused_to = greatest(l.refused_to, t.refused_to)
     FROM unnest($1::text[], $2::timestamptz[]) AS t (key, refused_to) WHERE l.key = t.key COLLATE "C"`,
    [
      textArray(news.map(({ key }) => key)),
      news.map(({ sightings }) => new Date(sightings.at(-1)?.time ?? 0)),
    ],
  );
  return news;
}
