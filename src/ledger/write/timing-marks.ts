import { judge } from '../../correlation/correlate.js';
import { courseOf } from '../../correlation/joining/course.js';
import {
  MARK_ROLES,
  marksOf,
  MAX_MARKS,
  mayHaveMarks,
  type Bucket,
  type Mark,
} from '../../correlation/joining/marks.js';
import type { JudgedLeg } from '../../correlation/outcome/outcome.js';
import type { Policy } from '../../correlation/policy.js';
import { distinct, flatten, groupBy } from '../../correlation/support/lists.js';
import { prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';
import type { WorkingLeg } from './legs.js';

/** What has changed since causes were last looked for. */
export interface TimingChange {
  readonly id: string;
  /** Legs to look at, whatever their marks say. */
  readonly legs: readonly string[];
  /** Null if those legs are to be marked and derived anew. */
  readonly marks: readonly Mark[] | null;
}

type Row = [
  leg: string,
  bucket: string,
  role: number,
  at: number,
  until: number | null,
  callee: number,
];

const SIZE = '(SELECT count(*) FROM ledger.timing_marks WHERE bucket = t.bucket)';

const REMOVE = `
  DELETE FROM ledger.timing_marks m
  USING unnest($1::bigint[], $2::text[], $3::bigint[]) AS t (bucket, leg, at)
  WHERE m.bucket = t.bucket AND m.leg = t.leg COLLATE "C" AND m.at = t.at AND ($4 OR ${SIZE} <= ${MAX_MARKS})`;

// A crowded bucket proposes nothing, so it takes no more marks and gives none up.
const ADD = `
  WITH noted AS (INSERT INTO ledger.timing_changes (legs, marks) VALUES ($7::text[], $8))
  INSERT INTO ledger.timing_marks (bucket, at, until, role, leg, callee)
  SELECT bucket, at, until, role, leg, callee FROM (
    SELECT *, row_number() OVER (PARTITION BY bucket) AS place
    FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::smallint[], $5::text[], $6::smallint[])
      AS t (bucket, at, until, role, leg, callee)
    WHERE NOT EXISTS (
      SELECT FROM ledger.timing_marks m
      WHERE m.bucket = t.bucket AND m.leg = t.leg COLLATE "C" AND m.role = t.role AND m.at = t.at OFFSET 0)
  ) t WHERE place + ${SIZE} <= ${MAX_MARKS + 1}`;

function rowOf({ leg, bucket, role, at, until, callee }: Mark): Row {
  return [leg, String(bucket), MARK_ROLES.indexOf(role), at, until, callee];
}

function markOf([leg, bucket, role, at, until, callee]: Row): Mark {
  return { leg, bucket: BigInt(bucket), role: MARK_ROLES[role] ?? 'answered', at, until, callee };
}

/** An array of numbers, as the text that Postgres reads. */
const listOf = (values: readonly (bigint | number | null)[]): string =>
  `{${values.map(String).join()}}`;

export function marksOfCalls(calls: readonly JudgedLeg[], policy: Policy): Mark[] {
  return calls.flatMap((call) => {
    const course = mayHaveMarks(call, policy) && courseOf(call, policy.network);
    return course ? marksOf(course, policy) : [];
  });
}

/** What a write of a leg means for its marks. */
export interface MarkChange {
  readonly isMarked: boolean;
  readonly added: readonly Mark[];
  readonly removed: readonly Mark[];
  /** The calls whose cause is in doubt. */
  readonly related: readonly string[];
}

export function markChangeOf(
  { leg, before, isMarked }: WorkingLeg,
  calls: readonly JudgedLeg[],
  policy: Policy,
): MarkChange {
  const isSame = leg.sightings === before?.sightings && leg.silentThrough === before.silentThrough;
  const relays =
    isSame && leg.relays === before.relays ? [] : leg.relays.concat(before?.relays ?? []);
  const related = relays.map(({ to }) => to);
  if (isSame && isMarked) return { isMarked, added: [], removed: [], related };
  // A new fact can matter although the marks stay as they were, so all count as added.
  const added = marksOfCalls(calls, policy);
  const old = before && isMarked ? marksOfCalls(judge(before, policy), policy) : [];
  const kept = old.length > 0 ? added.map((mark) => rowOf(mark).join()) : [];
  const removed = old.filter((mark) => !kept.includes(rowOf(mark).join()));
  return { isMarked: added.length > 0, added, removed, related };
}

export async function saveMarks(tx: Sql, changes: readonly MarkChange[]): Promise<void> {
  const added = flatten(changes.map((change) => change.added));
  const removed = flatten(changes.map((change) => change.removed));
  const related = distinct(flatten(changes.map((change) => change.related)));
  if (added.length + removed.length + related.length === 0) return;
  await removeMarks(tx, removed, false);
  await tx.query(
    prepared(ADD, [
      listOf(added.map(({ bucket }) => bucket)),
      listOf(added.map(({ at }) => at)),
      listOf(added.map(({ until }) => until)),
      listOf(added.map(({ role }) => MARK_ROLES.indexOf(role))),
      textArray(added.map(({ leg }) => leg)),
      listOf(added.map(({ callee }) => callee)),
      textArray(related),
      JSON.stringify([...added, ...removed].map(rowOf)),
    ]),
  );
}

export async function removeMarks(
  sql: Sql,
  marks: readonly Mark[],
  evenIfCrowded = true,
): Promise<void> {
  if (marks.length === 0) return;
  const [buckets, times] = [marks.map(({ bucket }) => bucket), marks.map(({ at }) => at)];
  const legs = textArray(marks.map(({ leg }) => leg));
  await sql.query(prepared(REMOVE, [listOf(buckets), legs, listOf(times), evenIfCrowded]));
}

export async function loadMarks(
  sql: Sql,
  buckets: readonly Bucket[],
): Promise<Map<Bucket, Mark[]>> {
  if (buckets.length === 0) return new Map();
  const { rows } = await sql.query<Row>({
    ...prepared(
      'SELECT leg, bucket, role, at::float8, until::float8, callee FROM ledger.timing_marks WHERE bucket = ANY ($1::bigint[])',
      [listOf(buckets)],
    ),
    rowMode: 'array',
  });
  return groupBy(rows.map(markOf), ({ bucket }) => bucket);
}

/** The ids of the oldest and the newest change; null if there is none. */
export async function pendingTimingChanges(
  sql: Sql,
): Promise<{ first: number; last: number } | null> {
  const [ids] = await rowsOf<{ first: number | null; last: number }>(
    sql,
    'SELECT min(id)::float8 AS first, max(id)::float8 AS last FROM ledger.timing_changes',
  );
  return ids?.first ? { first: ids.first, last: ids.last } : null;
}

const TAKE = `
  DELETE FROM ledger.timing_changes WHERE id = ANY (ARRAY(
    SELECT id FROM (
      SELECT id, sum(bytes) OVER (ORDER BY id) - bytes AS before FROM (
        SELECT id, coalesce(octet_length(marks), 0) + 100 * cardinality(legs) + 100 AS bytes
        FROM ledger.timing_changes ORDER BY id LIMIT 100 FOR UPDATE SKIP LOCKED) oldest
    ) sizes WHERE before < $1))
  RETURNING id, legs, marks`;

/** Removes the oldest changes that are free, as many as have about `limit` bytes, and resolves to them. */
export async function takeTimingChanges(tx: Sql, limit: number): Promise<TimingChange[]> {
  type Taken = Omit<TimingChange, 'marks'> & { marks: string | null };
  return (await rowsOf<Taken>(tx, TAKE, [limit])).map(({ id, legs, marks }) => ({
    id,
    legs,
    marks: marks === null ? null : (JSON.parse(marks) as Row[]).map(markOf),
  }));
}
