// Retention closes legs and removes sessions. What comes for them afterwards must neither charge
// a second time nor spoil the first.
import { possibleJoinKeys } from '../../correlation/join-keys.js';
import { MAX_GAP_MS } from '../../correlation/join.js';
import type { Leg } from '../../correlation/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { readRecord, type InputRecord } from '../../events/input-record.js';
import { rowsOf, textArray, type Sql } from '../sql.js';
import type { Reject } from './batch.js';

/** A leg that takes no more events. Those after `knownThrough` cannot be a replay. */
export interface RefusedLeg {
  readonly leg: Leg;
  readonly knownThrough: number;
}

/** Of some legs that are not stored, those of a session that was closed or removed. */
export async function refuseNewLegs(
  tx: Sql,
  legs: readonly Leg[],
  policy: Policy,
): Promise<RefusedLeg[]> {
  if (legs.length === 0) return [];
  const [horizon] = await rowsOf<{ sessions_before: Date | null; closed_through: Date | null }>(
    tx,
    'SELECT sessions_before, closed_through FROM ledger.horizon',
  );
  const startOf = (leg: Leg): number => leg.sightings[0]?.time ?? Infinity;
  const removedBefore = horizon?.sessions_before?.getTime() ?? -Infinity;
  const closedThrough = horizon?.closed_through?.getTime() ?? -Infinity;

  const removed = legs.filter((leg) => startOf(leg) < removedBefore);
  const suspects = legs.filter(
    (leg) => startOf(leg) >= removedBefore && startOf(leg) <= closedThrough + MAX_GAP_MS,
  );
  return [...removed, ...(await closeLatecomers(tx, suspects, policy))].map((leg) => ({
    leg,
    knownThrough: -Infinity,
  }));
}

/** Closes each leg that shares a join key, and its time, with a closed one. */
async function closeLatecomers(tx: Sql, legs: readonly Leg[], policy: Policy): Promise<Leg[]> {
  const uses = legs.flatMap((leg) =>
    possibleJoinKeys(leg, policy).map((joinKey) => ({ leg, joinKey })),
  );
  if (uses.length === 0) return [];
  const closed = await rowsOf<{ key: string }>(
    tx,
    `WITH latecomers AS (
       INSERT INTO ledger.legs (key, session_id, seen_from, seen_to)
       SELECT DISTINCT ON (t.key) t.key, closed.session_id, t.started_at, '-infinity'
       FROM unnest($1::text[], $2::text[], $3::timestamptz[]) AS t (key, join_key, started_at)
       JOIN ledger.join_keys k ON k.key = t.join_key COLLATE "C"
       JOIN ledger.legs closed ON closed.key = ANY (k.leg_keys) AND closed.facts IS NULL
       WHERE t.started_at BETWEEN closed.seen_from - $4::interval AND closed.seen_to + $4::interval
       RETURNING key, session_id
     ), listed AS (
       UPDATE ledger.sessions s
       SET leg_keys = s.leg_keys || ARRAY(SELECT key FROM latecomers WHERE session_id = s.id)
       WHERE s.id IN (SELECT session_id FROM latecomers)
     )
     SELECT key FROM latecomers`,
    [
      textArray(uses.map(({ leg }) => leg.key)),
      textArray(uses.map(({ joinKey }) => joinKey)),
      uses.map(({ leg }) => new Date(leg.sightings[0]?.time ?? 0)),
      `${MAX_GAP_MS} milliseconds`,
    ],
  );
  const keys = new Set(closed.map(({ key }) => key));
  return legs.filter(({ key }) => keys.has(key));
}

/** A replayed event is dropped. One that is news is kept as a reject, for a person to judge. */
export function rejectsFor(
  refused: readonly RefusedLeg[],
  records: readonly InputRecord[],
): Reject[] {
  const news = new Set(
    refused.flatMap(({ leg, knownThrough }) =>
      leg.sightings
        .filter(({ time }) => time > knownThrough)
        .map(({ time }) => `${time} ${leg.callId}`),
    ),
  );
  if (news.size === 0) return [];
  return records.flatMap((record): Reject[] => {
    const event = readRecord(record);
    if ('reason' in event || !news.has(`${event.time} ${event.message.callId}`)) return [];
    return [{ code: 'too-late', reason: 'retention has closed or removed its session', record }];
  });
}
