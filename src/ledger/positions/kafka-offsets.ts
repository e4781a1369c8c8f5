import { prepared, rowsOf, type Sql } from '../postgres/sql.js';

export interface Subscription {
  readonly groupId: string;
  readonly topic: string;
}

/** How far one partition has been written. */
export interface Position {
  readonly next: bigint;
  /**
   * Of the record batch that holds the offset before `next`, to tell a recreated topic from the
   * old one. Null while nothing has been read, when `next` is where the partition began.
   */
  readonly digest: string | null;
}

/** The part of one partition that a batch covers. */
export interface Advance extends Position {
  readonly partition: number;
  readonly from: bigint;
}

export interface OffsetCommit extends Subscription {
  readonly advances: readonly Advance[];
}

/** The database does not hold all that comes before a batch, as after a restore from a backup. */
export class OffsetsBehindError extends Error {
  constructor() {
    super('the stored Kafka offsets are behind what was read; reading again from them');
  }
}

interface PositionRow {
  partition: number;
  next_offset: string;
  last_digest: string | null;
}

export async function loadPositions(
  sql: Sql,
  { groupId, topic }: Subscription,
): Promise<Map<number, Position>> {
  const rows = await rowsOf<PositionRow>(
    sql,
    'SELECT * FROM ledger.kafka_offsets WHERE group_id = $1 AND topic = $2',
    [groupId, topic],
  );
  return new Map(
    rows.map(({ partition, next_offset, last_digest }) => [
      partition,
      { next: BigInt(next_offset), digest: last_digest },
    ]),
  );
}

/** Gives a place to start to those of the partitions that have none. */
export async function addPositions(
  sql: Sql,
  { groupId, topic }: Subscription,
  starts: readonly (readonly [partition: number, next: bigint])[],
): Promise<void> {
  await sql.query(
    `INSERT INTO ledger.kafka_offsets (group_id, topic, partition, next_offset)
     SELECT $1, $2, * FROM unnest($3::integer[], $4::bigint[]) ORDER BY 3
     ON CONFLICT DO NOTHING`,
    [groupId, topic, starts.map(([partition]) => partition), starts.map(([, next]) => next)],
  );
}

export async function dropPosition(
  sql: Sql,
  { groupId, topic }: Subscription,
  partition: number,
): Promise<void> {
  await sql.query(
    'DELETE FROM ledger.kafka_offsets WHERE group_id = $1 AND topic = $2 AND partition = $3',
    [groupId, topic, partition],
  );
}

/** Around a rebalance two members may write the same records. That is harmless; a gap is not. */
export async function advancePositions(
  tx: Sql,
  { groupId, topic, advances }: OffsetCommit,
): Promise<void> {
  const { rowCount } = await tx.query(
    prepared(
      `UPDATE ledger.kafka_offsets o
       SET next_offset = greatest(o.next_offset, t.next),
         last_digest = CASE WHEN t.next > o.next_offset THEN t.digest ELSE o.last_digest END
       FROM unnest($3::integer[], $4::bigint[], $5::bigint[], $6::text[])
         AS t (partition, first, next, digest)
       WHERE o.group_id = $1 AND o.topic = $2 AND o.partition = t.partition AND o.next_offset >= t.first`,
      [
        groupId,
        topic,
        advances.map(({ partition }) => partition),
        advances.map(({ from }) => from),
        advances.map(({ next }) => next),
        advances.map(({ digest }) => digest),
      ],
    ),
  );
  if (rowCount !== advances.length) throw new OffsetsBehindError();
}

export async function isFedFromKafka(sql: Sql): Promise<boolean> {
  return (await rowsOf(sql, 'SELECT FROM ledger.kafka_offsets LIMIT 1')).length > 0;
}
