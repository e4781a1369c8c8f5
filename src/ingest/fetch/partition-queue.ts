import type { InputRecord } from '../../events/input-record.js';
import type { Advance, Position } from '../../ledger/positions/kafka-offsets.js';
import { readBatch, type RecordBatch, type Slice } from '../../kafka/index.js';
import { FetchPosition } from './fetch-position.js';

export interface Dequeued {
  readonly records: readonly InputRecord[];
  readonly advance: Advance;
}

/** One partition's batches, fetched and still compressed, for as long as this member reads it. */
export class PartitionQueue {
  readonly fetched: FetchPosition;
  /** The first offset that has not been handed on to be written. */
  next: bigint;
  /** The first offset that this member does not know to be committed. */
  committed: bigint;
  bytes = 0;
  emptySince = Date.now();
  private readonly batches: RecordBatch[] = [];
  /** The rest of the first batch, once some of it has been taken. */
  private slices: AsyncGenerator<Slice, void> | undefined;
  /** The Kafka timestamp of the next record. */
  private timestamp = -Infinity;
  private takenAtTimestamp = 0;

  constructor(
    private readonly topic: string,
    readonly partition: number,
    position: Position,
  ) {
    this.fetched = new FetchPosition(partition, position);
    this.next = this.committed = position.next;
  }

  get isEmpty(): boolean {
    return this.batches.length === 0;
  }

  /** It holds a decompressor, and with it some memory. */
  get isMidBatch(): boolean {
    return this.slices !== undefined;
  }

  /** The offsets that are known to wait, here or at the broker. */
  get lag(): number {
    return Math.max(0, Number((this.fetched.end ?? 0n) - this.next));
  }

  /** Partitions whose timestamps are equal take turns, record for record. */
  isBefore(other: PartitionQueue): boolean {
    return (this.timestamp - other.timestamp || this.takenAtTimestamp - other.takenAtTimestamp) < 0;
  }

  add(batches: readonly RecordBatch[]): void {
    const wasEmpty = this.isEmpty;
    for (const batch of batches) {
      this.batches.push(batch);
      this.bytes += batch.bytes.length;
    }
    if (wasEmpty) this.moveTo(batches[0]?.baseTimestamp);
  }

  /** About `size` of the next records. The queue must not be empty. */
  async take(size: number): Promise<Dequeued> {
    const { topic, partition, next: from } = this;
    const [batch] = this.batches;
    const slices = batch && (this.slices ?? readBatch(`${topic}/${partition}`, batch, from, size));
    const slice = (await slices?.next())?.value;
    if (!batch || !slice) throw new Error(`nothing of partition ${partition} is queued`);

    const { records, next, nextTimestamp } = slice;
    this.next = next;
    this.takenAtTimestamp += records.length;
    this.slices = next < batch.next ? slices : undefined;
    if (!this.slices) {
      this.batches.shift();
      this.bytes -= batch.bytes.length;
      if (this.isEmpty) this.emptySince = Date.now();
    }
    this.moveTo(nextTimestamp ?? this.batches[0]?.baseTimestamp);
    return { records, advance: { partition, from, next, digest: batch.digest } };
  }

  private moveTo(timestamp: number | undefined): void {
    if (timestamp === undefined) return;
    // One batch from a clock that is ahead must not hold back those behind it.
    const earliest = Math.min(timestamp, this.batches[1]?.baseTimestamp ?? Infinity);
    if (earliest !== this.timestamp) this.takenAtTimestamp = 0;
    this.timestamp = earliest;
  }
}
