import { judge } from '../../correlation/correlate.js';
import { courseOf } from '../../correlation/joining/course.js';
import {
  MARK_ROLES,
  marksOf,
  MAX_MARKS,
  type Bucket,
  type Mark,
} from '../../correlation/joining/marks.js';
import type { JudgedLeg } from '../../correlation/outcome/outcome.js';
import type { Policy } from '../../correlation/policy.js';
import { groupBy } from '../../correlation/support/lists.js';
import { prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';
import type { WorkingLeg } from './legs.js';
import type { Writes } from './write-behind.js';

/** What has changed since causes were last looked for. */
export interface TimingChange {
  readonly id: string;
  /** Legs to look at and to derive anew, whatever their marks say. */
  readonly legs: readonly string[];
  /** Null if those legs were stored before today's marks were. */
  readonly marks: readonly Mark[] | null;
}

type Row = [leg: string, bucket: string, role: number, at: number, until: number | null];

const SIZE = '(SELECT count(*) FROM ledger.timing_marks WHERE bucket = t.bucket)';

const REMOVE = `
  DELETE FROM ledger.timing_marks m
  USING unnest($1::bigint[], $2::text[], $3::bigint[]) AS t (bucket, leg, at)
  WHERE m.bucket = t.bucket AND m.leg = t.leg COLLATE "C" AND m.at = t.at AND ($4 OR ${SIZE} <= ${MAX_MARKS})`;

// A crowded bucket proposes nothing, so it takes no more marks and gives none up.
const ADD = `
  WITH noted AS (INSERT INTO ledger.timing_changes (legs, marks) VALUES ($6::text[], $7))
  INSERT INTO ledger.timing_marks (bucket, at, until, role, leg)
  SELECT bucket, at, until, role, leg FROM (
    SELECT *, row_number() OVER (PARTITION BY bucket) AS place
    FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::smallint[], $5::text[]) AS t (bucket, at, until, role, leg)
    WHERE NOT EXISTS (
      SELECT FROM ledger.timing_marks m
      WHERE m.bucket = t.bucket AND m.leg = t.leg COLLATE "C" AND m.role = t.role AND m.at = t.at OFFSET 0)
  ) t WHERE place + ${SIZE} <= ${MAX_MARKS + 1}`;

function rowOf({ leg, bucket, role, at, until }: Mark): Row {
  return [leg, String(bucket), MARK_ROLES.indexOf(role), at, until];
}

function markOf([leg, bucket, role, at, until]: Row): Mark {
  return { leg, bucket: BigInt(bucket), role: MARK_ROLES[role] ?? 'answered', at, until };
}

/** An array of numbers, as the text that Postgres reads. */
const listOf = (values: readonly (bigint | number | null)[]): string =>
  `{${values.map(String).join()}}`;

export function marksOfCalls(calls: readonly JudgedLeg[], policy: Policy): Mark[] {
  return calls.flatMap((call) => {
    const course = courseOf(call, policy.network);
    return course ? marksOf(course, policy) : [];
  });
}

/** Gathers what some legs' new facts mean for their marks, and stores that at once. */
export class MarkChanges {
  private readonly removed: Mark[] = [];
  private readonly added: Mark[] = [];
  private readonly related: string[] = [];

  constructor(private readonly policy: Policy) {}

  add({ leg, before, isMarked }: WorkingLeg, calls: readonly JudgedLeg[]): void {
    const isSame =
      leg.sightings === before?.sightings && leg.silentThrough === before.silentThrough;
    if (isSame && isMarked) return;
    const marks = marksOfCalls(calls, this.policy);
    const old = before && isMarked ? marksOfCalls(judge(before, this.policy), this.policy) : [];
    const kept = new Set(marks.map((mark) => rowOf(mark).join()));
    // A new fact can matter although the marks stay as they were.
    this.added.push(...marks);
    this.removed.push(...old.filter((mark) => !kept.has(rowOf(mark).join())));
    for (const { to } of leg.relays) this.related.push(to);
  }

  async save(sql: Writes): Promise<void> {
    const { added, removed, related } = this;
    if (added.length + removed.length + related.length === 0) return;
    await removeMarks(sql, removed, false);
    await sql.query(
      prepared(ADD, [
        listOf(added.map(({ bucket }) => bucket)),
        listOf(added.map(({ at }) => at)),
        listOf(added.map(({ until }) => until)),
        listOf(added.map(({ role }) => MARK_ROLES.indexOf(role))),
        textArray(added.map(({ leg }) => leg)),
        textArray(related),
        JSON.stringify([...added, ...removed].map(rowOf)),
      ]),
    );
  }
}

export async function removeMarks(
  sql: Writes,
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
      'SELECT leg, bucket, role, at::float8, until::float8 FROM ledger.timing_marks WHERE bucket = ANY ($1::bigint[])',
      [listOf(buckets)],
    ),
    rowMode: 'array',
  });
  return groupBy(rows.map(markOf), ({ bucket }) => bucket);
}

export async function hasTimingChanges(sql: Sql): Promise<boolean> {
  const query = 'SELECT FROM ledger.timing_changes ORDER BY id LIMIT 1';
  return (await rowsOf(sql, query)).length > 0;
}

/** Removes the oldest changes, as many as have about `limit` bytes, and resolves to them. */
export async function takeTimingChanges(
  tx: Sql,
  limit: number,
): Promise<{ changes: TimingChange[]; isAll: boolean }> {
  const rows = await rowsOf<{ id: string; legs: string[]; marks: string | null; bytes: number }>(
    tx,
    `DELETE FROM ledger.timing_changes c USING (
       SELECT id, bytes, sum(bytes) OVER (ORDER BY id) - bytes AS before FROM (
         SELECT id, coalesce(octet_length(marks), 0) + 1000 * cardinality(legs) + 100 AS bytes
         FROM ledger.timing_changes ORDER BY id LIMIT $1 / 100 + 1) oldest
     ) taken WHERE c.id = taken.id AND before < $1 RETURNING c.*, bytes`,
    [limit],
  );
  return {
    changes: rows.map((row) => ({
      ...row,
      marks: row.marks === null ? null : (JSON.parse(row.marks) as Row[]).map(markOf),
    })),
    isAll: rows.reduce((sum, { bytes }) => sum + bytes, 0) < limit,
  };
}
