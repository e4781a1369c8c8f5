import type { Admin } from 'kafkajs';
import { Counter } from 'prom-client';

import type { Database } from '../../ledger/database.js';
import {
  loadPositions,
  resetPosition,
  type Position,
  type Subscription,
} from '../../ledger/kafka-offsets.js';
import { saveRejects } from '../../ledger/write/rejects.js';
import { log } from '../../support/log.js';
import { metrics } from '../../support/metrics.js';

/** What a partition holds: from `low` up to, and without, `high`. */
export interface Extent {
  readonly low: bigint;
  readonly high: bigint;
}

const lossesTotal = new Counter({
  name: 'hopledger_kafka_offsets_lost_total',
  help: 'Times that a partition no longer had the stored offset, so that events may be missing',
  registers: [metrics],
});

export function holds({ low, high }: Extent, offset: bigint): boolean {
  return low <= offset && offset <= high;
}

/** Where each partition stands in the database and in Kafka. The database decides what is read. */
export class Positions {
  constructor(
    private readonly database: Database,
    private readonly admin: Admin,
    private readonly subscription: Subscription,
  ) {}

  stored(): Promise<Map<number, Position>> {
    return loadPositions(this.database.pool, this.subscription);
  }

  async extents(): Promise<Map<number, Extent>> {
    const offsets = await this.admin.fetchTopicOffsets(this.subscription.topic);
    return new Map(
      offsets.map(({ partition, low, high }) => [
        partition,
        { low: BigInt(low), high: BigInt(high) },
      ]),
    );
  }

  /** Where to go on in each of these partitions. `last` is set only if Kafka should still have it. */
  async resume(partitions: readonly number[]): Promise<Map<number, Position>> {
    const stored = await this.stored();
    const extents = await this.extents();
    const positions = new Map<number, Position>();
    for (const partition of partitions) {
      const extent = extents.get(partition);
      if (!extent) throw new Error(`partition ${partition} is gone`);
      const position = stored.get(partition);
      if (position && holds(extent, position.next)) {
        const { next, last } = position;
        positions.set(partition, {
          next,
          last: last && last.offset >= extent.low && last.offset < next ? last : null,
        });
        continue;
      }
      if (!position)
        await resetPosition(this.database.pool, this.subscription, partition, extent.low);
      else if (position.next < extent.low) {
        await this.lose(
          partition,
          `offsets ${position.next} to ${extent.low - 1n} were deleted before they were read`,
          extent.low,
        );
      } else
        await this.lose(
          partition,
          `it ends at ${extent.high}, before the stored offset ${position.next}: it was recreated or truncated`,
          extent.low,
        );
      positions.set(partition, { next: extent.low, last: null });
    }
    return positions;
  }

  /** Goes on from the oldest record, since repeats do no harm; and never silently. */
  async lose(partition: number, what: string, low?: bigint): Promise<void> {
    const { topic } = this.subscription;
    const next = low ?? (await this.extents()).get(partition)?.low ?? 0n;
    const reason = `events may be missing from ${topic}/${partition}: ${what}`;
    const record = {
      origin: `kafka:${topic}/${partition}`,
      bytes: Buffer.from(`${new Date().toISOString()} ${what}`),
      defaults: { time: null },
    };
    await this.database.transaction(async (tx) => {
      await saveRejects(tx, [{ code: 'offsets-lost', reason, record }]);
      await resetPosition(tx, this.subscription, partition, next);
    });
    lossesTotal.inc();
    log.error({ topic, partition, readingFrom: String(next) }, `Kafka offsets lost: ${reason}`);
  }
}
