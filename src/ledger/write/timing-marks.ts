import { judge } from '../../correlation/correlate.js';
import {
  bucketOf,
  marksOf,
  type Bucket,
  type Mark,
} from '../../correlation/joining/timing/marks.js';
import { timingsOf, type Result } from '../../correlation/joining/timing/timing.js';
import type { JudgedLeg } from '../../correlation/outcome/outcome.js';
import type { Policy } from '../../correlation/policy.js';
import { flatten, groupBy } from '../../correlation/support/lists.js';
import { prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';
import type { WorkingLeg } from './legs.js';
import type { Writes } from './write-behind.js';

/** What has changed since relays were last looked for. */
export interface TimingChange {
  readonly id: string;
  /** Legs to look at and to derive anew, whatever their marks say. */
  readonly legs: readonly string[];
  readonly marks: readonly Mark[];
}

type Row = [
  leg: string,
  who: number,
  callee: number,
  result: Result,
  decidedAt: number,
  endedAt: number | null,
  spread: number,
];

const RESULTS: Record<string, Result> = { a: 'answered', r: 'refused', c: 'cancelled' };

const REMOVE = `
  DELETE FROM ledger.timing_marks m USING unnest($1::bigint[], $2::text[]) AS t (bucket, leg)
  WHERE m.bucket = t.bucket AND m.leg = t.leg COLLATE "C"`;

const ADD = `
  WITH noted AS (INSERT INTO ledger.timing_changes (legs, marks) VALUES ($8::text[], $9))
  INSERT INTO ledger.timing_marks (bucket, decided_at, ended_at, callee, spread, result, leg)
  SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::smallint[], $5::smallint[],
    $6::"char"[], $7::text[])`;

const rowOf = ({ leg, who, callee, result, decidedAt, endedAt, spread }: Mark): Row => [
  leg,
  who,
  callee,
  result,
  decidedAt,
  endedAt,
  spread,
];

function markOf([leg, who, callee, result, decidedAt, endedAt, spread]: Row): Mark {
  return { leg, who, callee, result, decidedAt, endedAt, spread };
}

/** An array of numbers or plain words, as the text that Postgres reads. */
const listOf = (values: readonly (bigint | number | string | null)[]): string =>
  `{${values.map(String).join()}}`;

export function marksOfCalls(calls: readonly JudgedLeg[]): Mark[] {
  return flatten(calls.map((call) => marksOf(timingsOf(call))));
}

/** Gathers what some legs' new facts mean for their marks, and stores that at once. */
export class MarkChanges {
  private readonly removed: Mark[] = [];
  private readonly added: Mark[] = [];
  private readonly noted: Mark[] = [];
  private readonly relayed: string[] = [];

  constructor(private readonly policy: Policy) {}

  add({ leg, before, isMarked }: WorkingLeg, calls: readonly JudgedLeg[]): void {
    const isSame =
      leg.sightings === before?.sightings && leg.silentThrough === before.silentThrough;
    if (!this.policy.joinByTiming || (isSame && isMarked)) return;
    const marks = marksOfCalls(calls);
    const old = before && isMarked ? marksOfCalls(judge(before, this.policy)) : [];
    // A new fact can matter although the marks stay as they were.
    this.noted.push(...marks);
    for (const { to } of leg.relays) this.relayed.push(to);
    if (old.length > 0 && JSON.stringify(old) === JSON.stringify(marks)) return;
    this.noted.push(...old);
    this.removed.push(...old);
    this.added.push(...marks);
  }

  async save(sql: Writes): Promise<void> {
    const { added, noted, relayed } = this;
    if (noted.length + relayed.length === 0) return;
    await removeMarks(sql, this.removed);
    await sql.query(
      prepared(ADD, [
        listOf(added.map(bucketOf)),
        listOf(added.map(({ decidedAt }) => decidedAt)),
        listOf(added.map(({ endedAt }) => endedAt)),
        listOf(added.map(({ callee }) => callee)),
        listOf(added.map(({ spread }) => spread)),
        listOf(added.map(({ result }) => result.charAt(0))),
        textArray(added.map(({ leg }) => leg)),
        textArray(relayed),
        JSON.stringify(noted.map(rowOf)),
      ]),
    );
  }
}

export async function removeMarks(sql: Writes, marks: readonly Mark[]): Promise<void> {
  if (marks.length === 0) return;
  await sql.query(
    prepared(REMOVE, [listOf(marks.map(bucketOf)), textArray(marks.map(({ leg }) => leg))]),
  );
}

export async function loadMarks(
  sql: Sql,
  buckets: readonly Bucket[],
): Promise<Map<Bucket, Mark[]>> {
  if (buckets.length === 0) return new Map();
  const { rows } = await sql.query<Row>({
    ...prepared(
      `SELECT leg, (bucket & 4294967295)::float8, callee, result, decided_at::float8, ended_at::float8, spread
       FROM ledger.timing_marks WHERE bucket = ANY ($1::bigint[])`,
      [listOf(buckets)],
    ),
    rowMode: 'array',
  });
  for (const row of rows) row[3] = RESULTS[row[3]] ?? row[3];
  return groupBy(rows.map(markOf), bucketOf);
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
  const rows = await rowsOf<{ id: string; legs: string[]; marks: string; bytes: number }>(
    tx,
    `DELETE FROM ledger.timing_changes c USING (
       SELECT id, bytes, sum(bytes) OVER (ORDER BY id) - bytes AS before FROM (
         SELECT id, octet_length(marks) + 1000 * cardinality(legs) + 100 AS bytes
         FROM ledger.timing_changes ORDER BY id LIMIT $1 / 100 + 1) oldest
     ) taken WHERE c.id = taken.id AND before < $1 RETURNING c.*, bytes`,
    [limit],
  );
  return {
    changes: rows.map((row) => ({ ...row, marks: (JSON.parse(row.marks) as Row[]).map(markOf) })),
    isAll: rows.reduce((sum, { bytes }) => sum + bytes, 0) < limit,
  };
}
