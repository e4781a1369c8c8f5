// Retention closes legs and removes sessions. What comes for them afterwards must neither charge
// a second time nor spoil the first.
import { possibleJoinKeys } from '../../correlation/joining/join-keys.js';
import { MAX_GAP_MS } from '../../correlation/joining/join.js';
import type { Leg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { readRecord, type InputRecord } from '../../events/input-record.js';
import { unpack, type PackedLeg } from '../batch/packed-leg.js';
import { prepared, rowsOf, textArray, type Sql } from '../sql.js';
import type { Reject } from './rejects.js';
import type { WorkingLeg } from './working-set.js';

/** A leg that takes no more events. Those after `knownThrough` cannot be a replay. */
export interface RefusedLeg {
  readonly leg: Leg;
  readonly knownThrough: number;
}

interface Suspect {
  readonly leg: Leg;
  readonly joinKeys: readonly string[];
}

/** Of the legs that are new or have news, those of a session that was closed or removed. */
export async function refuseLateLegs(
  tx: Sql,
  fresh: readonly PackedLeg[],
  changed: readonly WorkingLeg[],
  policy: Policy,
): Promise<Leg[]> {
  if (fresh.length + changed.length === 0) return [];
  const [horizon] = await rowsOf<{ sessions_before: Date | null; closed_through: Date | null }>(
    tx,
    prepared('SELECT sessions_before, closed_through FROM ledger.horizon'),
  );
  const removedBefore = horizon?.sessions_before?.getTime() ?? -Infinity;
  const closedThrough = horizon?.closed_through?.getTime() ?? -Infinity;

  if (closedThrough === -Infinity) return [];

  const removed: Leg[] = [];
  const suspects: Suspect[] = [];
  // The horizon never passes the present, so it says nothing of a clock that runs ahead.
  const future = Date.now() + MAX_GAP_MS;
  const isLive = ({ earliest, latest }: PackedLeg): boolean =>
    earliest > Math.max(removedBefore, closedThrough + MAX_GAP_MS) && latest <= future;
  const isSuspect = (leg: Leg): boolean => {
    const { from } = spanOf(leg);
    return from <= closedThrough + MAX_GAP_MS || from > future;
  };
  for (const leg of fresh.filter((packed) => !isLive(packed)).map(unpack)) {
    if (spanOf(leg).to < removedBefore) removed.push(leg);
    else if (isSuspect(leg)) suspects.push({ leg, joinKeys: possibleJoinKeys(leg, policy) });
  }
  // What came first of a late leg, such as its BYE, may have had no join key to tell it by.
  for (const { leg, before } of changed.filter(({ leg }) => isSuspect(leg))) {
    const had = possibleJoinKeys(before ?? leg, policy);
    const joinKeys = possibleJoinKeys(leg, policy).filter((key) => !had.includes(key));
    suspects.push({ leg, joinKeys });
  }
  return [...removed, ...(await closeLatecomers(tx, suspects))];
}

/** By the one clock that is furthest on: a node that lives in 1970 must not make a live call old. */
function spanOf({ sightings }: Leg): { from: number; to: number } {
  const last = sightings.at(-1);
  const first = sightings.find(({ node }) => node === last?.node);
  return { from: first?.time ?? 0, to: last?.time ?? 0 };
}

/** Finds each leg that shares a join key, and its time, with a closed one. A new one is closed too. */
async function closeLatecomers(tx: Sql, suspects: readonly Suspect[]): Promise<Leg[]> {
  const uses = suspects.flatMap(({ leg, joinKeys }) =>
    joinKeys.map((joinKey) => ({ leg, joinKey })),
  );
  if (uses.length === 0) return [];
  const closed = await rowsOf<{ key: string }>(
    tx,
    `WITH latecomers AS (
       SELECT DISTINCT ON (t.key) t.key, closed.session_id, t.started_at
       FROM unnest($1::text[], $2::text[], $3::timestamptz[], $4::timestamptz[])
         AS t (key, join_key, started_at, ended_at)
       JOIN ledger.join_keys k ON k.key = t.join_key COLLATE "C"
       JOIN ledger.legs closed ON closed.key = ANY (k.leg_keys) AND closed.facts IS NULL
       WHERE t.ended_at >= closed.seen_from - $5::interval AND t.started_at <= closed.seen_to + $5::interval
         -- One clock far ahead must not stretch a closed leg over the calls that came after it.
         AND (t.started_at <= closed.written_at + $5::interval OR closed.seen_from > closed.written_at)
     ), added AS (
       INSERT INTO ledger.legs (key, session_id, seen_from, seen_to)
       SELECT *, '-infinity' FROM latecomers ON CONFLICT DO NOTHING
       RETURNING key, session_id
     ), listed AS (
       UPDATE ledger.sessions s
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
    ],
  );
  const keys = new Set(closed.map(({ key }) => key));
  return suspects.map(({ leg }) => leg).filter(({ key }) => keys.has(key));
}

/** A closed leg must outlast the events that it refused, or a replay of those would start it anew. */
export async function noteRefusals(tx: Sql, refused: readonly RefusedLeg[]): Promise<void> {
  const news = refused
    .map(({ leg, knownThrough }) => ({
      key: leg.key,
      knownThrough,
      to: leg.sightings.reduce((latest, { time }) => Math.max(latest, time), 0),
    }))
    .filter(({ to, knownThrough }) => to > knownThrough);
  if (news.length === 0) return;
  await tx.query(
    `UPDATE ledger.legs l SET refused_to = greatest(l.refused_to, t.refused_to)
     FROM unnest($1::text[], $2::timestamptz[]) AS t (key, refused_to) WHERE l.key = t.key COLLATE "C"`,
    [textArray(news.map(({ key }) => key)), news.map(({ to }) => new Date(to))],
  );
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
