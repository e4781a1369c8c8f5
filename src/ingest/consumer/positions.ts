import type { Admin } from 'kafkajs';
import { Counter } from 'prom-client';

import {
  addPositions,
  dropPosition,
  loadPositions,
  OffsetsBehindError,
  type Position,
  type Subscription,
} from '../../ledger/positions/kafka-offsets.js';
import type { Database } from '../../ledger/postgres/database.js';
import { saveRejects } from '../../ledger/write/rejects.js';
import { log } from '../../support/log.js';
import { metrics } from '../../support/metrics.js';
import { fetchWatermarks, type Watermarks } from '../../kafka/index.js';
import { PostgresFault, type PostgresCalls } from './postgres-calls.js';

/** Where the partitions stood in the database, and where they ended in Kafka just after `at`. */
interface OffsetSnapshot {
  readonly stored: Map<number, Position>;
  readonly at: Date;
  readonly watermarks: Map<number, Watermarks>;
}

const lossesTotal = new Counter({
  name: 'hopledger_kafka_offsets_lost_total',
  help: 'Times that a partition no longer had the stored offset, so that events may be missing',
  registers: [metrics],
});

/** Why a partition cannot be read on from a position; null if its offsets give no reason. */
function lossAt({ next, digest }: Position, range: Watermarks | undefined): string | null {
  if (!range) return 'the topic was recreated without this partition';
  const { low, high } = range;
  if (next < low) return `offsets ${next} to ${low - 1n} were deleted before they were read`;
  if (next > high)
    return `it ends at ${high}, before the stored offset ${next}: it was recreated or truncated`;
  if (digest === null && next > low)
    return `it begins at ${low}, and once began at ${next}: it was recreated`;
  return null;
}

/** Where each partition stands in the database and in Kafka. The database decides what is read. */
export class Positions {
  constructor(
    private readonly database: Database,
    private readonly calls: PostgresCalls,
    private readonly admin: Admin,
    private readonly subscription: Subscription,
  ) {}

  stored(): Promise<Map<number, Position>> {
    return this.calls.track(loadPositions(this.database.pool, this.subscription));
  }

  private watermarks(): Promise<Map<number, Watermarks>> {
    return fetchWatermarks(this.admin, this.subscription.topic);
  }

  /** Throws if the database or the topic no longer has what a member has committed. */
  async verify(committed: ReadonlyMap<number, bigint>): Promise<OffsetSnapshot> {
    // In this order, so that each can only be ahead of the one before.
    const stored = await this.stored();
    const at = await this.calls.track(this.database.now());
    const watermarks = await this.watermarks();
    for (const [partition, offset] of committed) {
      const position = stored.get(partition);
      if (!position || position.next < offset)
        throw new PostgresFault(new OffsetsBehindError().message);
      const loss = lossAt(position, watermarks.get(partition));
      if (loss) throw new Error(`partition ${partition}: ${loss}`);
    }
    if (committed.size > 0 && watermarks.size > stored.size)
      throw new Error('the topic has gained partitions');
    return { stored, at, watermarks };
  }

  /** Where to go on in each of these partitions, with a digest only if Kafka can still match it. */
  async resume(partitions: readonly number[]): Promise<Map<number, Position>> {
    const stored = await this.stored();
    const watermarks = await this.watermarks();
    const added = [...watermarks].filter(([partition]) => !stored.has(partition));
    if (added.length > 0) {
      // A new ledger takes the topic as it finds it. A partition added later is owed from 0.
      const starts = added.map(
        ([partition, { low }]) => [partition, stored.size ? 0n : low] as const,
      );
      await this.calls.track(addPositions(this.database.pool, this.subscription, starts));
      return this.resume(partitions);
    }

    const positions = new Map<number, Position>();
    for (const [partition, position] of stored) {
      const range = watermarks.get(partition);
      // Whoever has partition 0 answers for those that are gone.
      if (!partitions.includes(range ? partition : 0)) continue;
      const loss = lossAt(position, range);
      if (loss) await this.reportLoss(partition, loss, range);
      if (!range) continue;
      const fromStart = loss !== null || position.next === range.low;
      positions.set(partition, fromStart ? { next: range.low, digest: null } : position);
    }
    if (positions.size !== partitions.length) throw new Error('the topic has lost partitions');
    return positions;
  }

  /** Reports that a partition is not the one that was read, and gives its oldest record's place. */
  async resetToEarliest(partition: number, what: string): Promise<Position> {
    const range = (await this.watermarks()).get(partition);
    if (!range) throw new Error('the topic has lost partitions');
    await this.reportLoss(partition, what, range);
    return { next: range.low, digest: null };
  }

  /** Goes on from the oldest record, since repeats do no harm; and never silently. */
  private async reportLoss(
    partition: number,
    what: string,
    range: Watermarks | undefined,
  ): Promise<void> {
    const { topic } = this.subscription;
    const reason = `events may be missing from ${topic}/${partition}: ${what}`;
    const record = {
      origin: `kafka:${topic}/${partition}`,
      bytes: Buffer.from(`${new Date().toISOString()} ${what}`),
      defaults: { time: null },
    };
    const saved = this.database.transaction(async (tx) => {
      await saveRejects(tx, [{ code: 'offsets-lost', reason, record }]);
      await dropPosition(tx, this.subscription, partition);
      if (range) await addPositions(tx, this.subscription, [[partition, range.low]]);
    });
    await this.calls.track(saved);
    lossesTotal.inc();
    log.error({ topic, partition, reason }, 'Kafka offsets were lost');
  }
}
