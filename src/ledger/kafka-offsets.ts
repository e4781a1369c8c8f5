import { rowsOf, type Sql } from './sql.js';

export interface Subscription {
  readonly groupId: string;
  readonly topic: string;
}

/** How far one partition has been written. */
export interface Position {
  readonly next: bigint;
  /** The last record, by which a recreated topic is told from the old one. */
  readonly last: { readonly offset: bigint; readonly digest: string } | null;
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
  last_offset: string | null;
  last_digest: string;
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
    rows.map(({ partition, next_offset, last_offset, last_digest }) => [
      partition,
      {
        next: BigInt(next_offset),
        last: last_offset === null ? null : { offset: BigInt(last_offset), digest: last_digest },
      },
    ]),
  );
}

/** Sets where a partition is read from, whatever was stored. */
export async function resetPosition(
  sql: Sql,
  { groupId, topic }: Subscription,
  partition: number,
  next: bigint,
): Promise<void> {
  await sql.query(
    `INSERT INTO ledger.kafka_offsets (group_id, topic, partition, next_offset) VALUES ($1, $2, $3, $4)
     ON CONFLICT (group_id, topic, partition) DO UPDATE
       SET next_offset = excluded.next_offset, last_offset = NULL, last_digest = NULL`,
    [groupId, topic, partition, next],
  );
}

/** Around a rebalance two members may write the same records. That is harmless; a gap is not. */
export async function advancePositions(
  tx: Sql,
  { groupId, topic, advances }: OffsetCommit,
): Promise<void> {
  const { rowCount } = await tx.query(
    `UPDATE ledger.kafka_offsets o
     SET next_offset = greatest(o.next_offset, t.next),
       last_offset = coalesce(t.last, o.last_offset), last_digest = coalesce(t.digest, o.last_digest)
     FROM unnest($3::integer[], $4::bigint[], $5::bigint[], $6::bigint[], $7::text[])
       AS t (partition, first, next, last, digest)
     WHERE o.group_id = $1 AND o.topic = $2 AND o.partition = t.partition AND o.next_offset >= t.first`,
    [
      groupId,
      topic,
      advances.map(({ partition }) => partition),
      advances.map(({ from }) => from),
      advances.map(({ next }) => next),
      advances.map(({ last }) => last?.offset ?? null),
      advances.map(({ last }) => last?.digest ?? null),
    ],
  );
  if (rowCount !== advances.length) throw new OffsetsBehindError();
}

export async function isFedFromKafka(sql: Sql): Promise<boolean> {
  return (await rowsOf(sql, 'SELECT FROM ledger.kafka_offsets LIMIT 1')).length > 0;
}
