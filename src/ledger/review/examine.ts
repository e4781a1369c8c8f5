// Fills the review queue as the feed grows, so that reading it never searches the sessions.
import { likenessOf, talkIn, type Likeness, type Talk } from '../../correlation/duplicates.js';
import { append, distinct } from '../../correlation/support/lists.js';
import { RELAY_MS } from '../../correlation/support/tolerances.js';
import { RECORD_COLUMNS, recordedSessionOf, type RecordRow } from '../outbox/recorded-session.js';
import type { Database } from '../postgres/database.js';
import { rowsOf, storable, type Sql } from '../postgres/sql.js';

/** As many as one step of settling appends. */
const STEP = 1000;
/** A moment that more calls of one party share says nothing of any two. */
const MAX_SHARERS = 512;

const POSITION = `
  SELECT sequence FROM ledger.review_position WHERE sequence < (SELECT last_sequence FROM ledger.feed)`;

const ADVANCE = `
  WITH next AS (
    SELECT id, sequence FROM ledger.records WHERE sequence > $1 AND sequence <= (SELECT last_sequence FROM ledger.feed)
    ORDER BY sequence LIMIT ${STEP}
  ), moved AS (
    UPDATE ledger.review_position SET sequence = coalesce((SELECT max(sequence) FROM next), sequence)
  )
  SELECT id FROM next`;

const FORGET = `
  DELETE FROM ledger.review_items WHERE session_id = ANY ($1::uuid[]) OR other_id = ANY ($1::uuid[])
  RETURNING session_id AS id`;

const IS_OPEN = `st.fed_digest IS NOT NULL AND NOT EXISTS (
  SELECT FROM ledger.decisions WHERE session_id = st.id AND action = 'dismiss' AND withdrawn_at IS NULL)`;

const NOTE_FINDINGS = `
  INSERT INTO ledger.review_items (session_id, kind, stake_ms, first_seen_at, calling_party, called_party, detail)
  SELECT id, f.kind,
    greatest(0, CASE f.kind WHEN 'missing-answer' THEN extract(epoch FROM ended_at - first_seen_at) * 1000 ELSE duration_ms END),
    first_seen_at, calling_party, called_party, detail
  FROM ledger.session_rows s JOIN ledger.session_states st USING (id), (VALUES
    ('unattached', 'an element made this leg, and no incoming call explains it'),
    ('missing-answer', 'the call was up, but no answer was seen, so no time is billed'),
    ('missing-bye', 'no BYE was seen, so the call may have lasted longer')) f (kind, detail)
  WHERE id = ANY ($1::uuid[]) AND finding_codes IS NOT NULL AND f.kind = ANY (finding_codes) AND ${IS_OPEN}
  ON CONFLICT DO NOTHING`;

// Each has an index on the records.
const MOMENTS = [
  ['answered_at', 'calling_party'],
  ['ended_at', 'calling_party'],
  ['ended_at', 'called_party'],
] as const;

const around = ([at, party]: (typeof MOMENTS)[number]): string[] =>
  ['-', '+'].map(
    (sign) => `ledger.moment(${at} ${sign} interval '${RELAY_MS} ms', ${party})::text`,
  );

const MOMENTS_OF = `
  SELECT id, ARRAY[${MOMENTS.map((moment) => `ARRAY[${around(moment).join()}]`).join()}] AS moments
  FROM ledger.session_rows WHERE id = ANY ($1::uuid[]) AND duration_ms > 0`;

const SHARERS = MOMENTS.map(
  (columns, at) => `
    SELECT '${at} ' || ledger.moment(${columns.join()}) AS moment, id FROM ledger.records
    WHERE action <> 'void' AND duration_ms > 0 AND ledger.moment(${columns.join()}) = ANY ($${at + 1}::bigint[])`,
).join(' UNION ALL ');

const AS_FED = `
  SELECT ${RECORD_COLUMNS} FROM ledger.session_states st JOIN ledger.records r ON r.id = st.id AND r.sequence = st.record
  WHERE st.id = ANY ($1::uuid[]) AND ${IS_OPEN}`;

const PAIR_COLUMNS = `stake_ms, first_seen_at, calling_party, called_party, detail, duration_ms, distance_ms, other_id,
  other_node, other_started_at, other_calling_party, other_called_party, other_duration_ms`;

const NOTE_PAIRS = `
  INSERT INTO ledger.review_items AS i SELECT * FROM json_populate_recordset(NULL::ledger.review_items, $1)
  ON CONFLICT (session_id, kind) DO UPDATE SET (${PAIR_COLUMNS}) = (${PAIR_COLUMNS.replace(/\w+/g, 'excluded.$&')})
  WHERE excluded.distance_ms < i.distance_ms`;

/** Examines the next records. Resolves to true if more are waiting. */
export async function followFeed(database: Database, ifBusy: 'wait' | 'skip'): Promise<boolean> {
  if ((await rowsOf(database.pool, POSITION)).length === 0) return false;
  return database.transaction(async (tx) => {
    const lock = ifBusy === 'skip' ? 'FOR UPDATE SKIP LOCKED' : 'FOR UPDATE';
    const [position] = await rowsOf<{ sequence: string }>(tx, `${POSITION} ${lock}`);
    const ids = position ? await idsOf(tx, ADVANCE, position.sequence) : [];
    if (ids.length > 0) await examine(tx, ids);
    return ids.length === STEP;
  });
}

/** Makes the items of these sessions anew, and those of the sessions that were paired with them. */
export async function examine(tx: Sql, sessionIds: readonly string[]): Promise<void> {
  // One at a time. And a table's statistics can be far behind, as after an import.
  await tx.query(
    'SELECT FROM ledger.review_position FOR UPDATE; SET LOCAL enable_seqscan = off; SET LOCAL jit = off',
  );
  const ids = distinct([...sessionIds, ...(await idsOf(tx, FORGET, sessionIds))]);
  await tx.query(NOTE_FINDINGS, [ids]);

  const neighbours = await neighboursOf(tx, ids);
  if (neighbours.size === 0) return;
  const talks = await talksOf(tx, distinct([...neighbours].flat(2)));
  const best = new Map<Talk, ReturnType<typeof pairOf>>();
  const weigh = (a: Talk | undefined, b: Talk | undefined): void => {
    const likeness = a && b && likenessOf(a, b);
    if (likeness && likeness.distanceMs < (best.get(b)?.distance_ms ?? Infinity))
      best.set(b, pairOf(a, b, likeness));
  };
  for (const [id, others] of neighbours) {
    for (const other of others) {
      weigh(talks.get(id), talks.get(other));
      weigh(talks.get(other), talks.get(id));
    }
  }
  if (best.size > 0) await tx.query(NOTE_PAIRS, [JSON.stringify([...best.values()])]);
}

/** For each session that has any, the others with one of its parties that were answered or ended with it. */
async function neighboursOf(tx: Sql, ids: readonly string[]): Promise<Map<string, string[]>> {
  const calls = await rowsOf<{ id: string; moments: string[][] }>(tx, MOMENTS_OF, [ids]);
  if (calls.length === 0) return new Map();
  const wanted = MOMENTS.map((_, at) =>
    distinct(calls.flatMap(({ moments }) => moments[at] ?? [])),
  );
  const sharers = new Map<string, string[]>();
  for (const { moment, id } of await rowsOf<{ moment: string; id: string }>(tx, SHARERS, wanted))
    append(sharers, moment, id);

  const neighbours = new Map<string, string[]>();
  for (const { id, moments } of calls) {
    const others = moments
      .flatMap((both, at) => both.map((moment) => sharers.get(`${at} ${moment}`) ?? []))
      .flatMap((some) => (some.length > MAX_SHARERS ? [] : some))
      .filter((other) => other !== id);
    if (others.length > 0) neighbours.set(id, distinct(others));
  }
  return neighbours;
}

async function talksOf(tx: Sql, ids: readonly string[]): Promise<Map<string, Talk>> {
  const talks = new Map<string, Talk>();
  for (const row of await rowsOf<RecordRow>(tx, AS_FED, [ids])) {
    try {
      const talk = talkIn(recordedSessionOf(row).session);
      if (talk) talks.set(row.id, talk);
    } catch {
      // Whoever reads the feed sets such a record aside, which puts it in the queue.
    }
  }
  return talks;
}

function pairOf(
  { session: a }: Talk,
  { session: b }: Talk,
  { distanceMs, evidence }: Likeness,
): Record<string, unknown> & { distance_ms: number } {
  return {
    session_id: b.id,
    kind: 'probable-duplicate',
    stake_ms: Math.min(a.durationMs ?? 0, b.durationMs ?? 0),
    first_seen_at: b.startedAt,
    calling_party: b.callingParty,
    called_party: b.calledParty,
    detail: evidence,
    duration_ms: b.durationMs,
    distance_ms: distanceMs,
    other_id: a.id,
    other_node: storable(a.hops[0]?.node ?? ''),
    other_started_at: a.startedAt,
    other_calling_party: a.callingParty,
    other_called_party: a.calledParty,
    other_duration_ms: a.durationMs,
  };
}

async function idsOf(tx: Sql, query: string, value: unknown): Promise<string[]> {
  return (await rowsOf<{ id: string }>(tx, query, [value])).map(({ id }) => id);
}
