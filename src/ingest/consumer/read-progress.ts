import { Gauge } from 'prom-client';

import type { Position } from '../../ledger/positions/kafka-offsets.js';
import type { GracePeriod } from '../../support/grace-period.js';
import { metrics } from '../../support/metrics.js';
import type { Watermarks } from '../../kafka/index.js';

/** Where every partition ended at one time of the database's clock. */
interface WatermarkSample {
  readonly at: Date;
  readonly watermarks: ReadonlyMap<number, Watermarks>;
}

const MAX_SAMPLES = 600;

const lagGauge = new Gauge({
  name: 'hopledger_kafka_lag',
  help: 'Offsets of a partition that the ledger does not have yet',
  labelNames: ['partition'],
  registers: [metrics],
});

/**
 * How far the whole group has read, as a time. It rests on offsets alone: no event's or
 * producer's clock can move it, a backlog holds it back, and an idle partition does not.
 */
export class ReadProgress {
  /** Over all partitions; null before the first check. */
  lag: number | null = null;
  private samples: WatermarkSample[] = [];

  constructor(private readonly gracePeriod: GracePeriod) {}

  record(sample: WatermarkSample, stored: ReadonlyMap<number, Position>): void {
    this.lag = 0;
    lagGauge.reset();
    for (const [partition, { low, high }] of sample.watermarks) {
      const behind = Math.max(0, Number(high - (stored.get(partition)?.next ?? low)));
      lagGauge.set({ partition }, behind);
      this.lag += behind;
    }
    if (!this.gracePeriod.hasPassed(sample.at)) return;
    if (this.samples.length === MAX_SAMPLES)
      this.samples = this.samples.filter((_, at) => at % 2 === 0);
    this.samples.push(sample);
  }

  /** Offsets noted so far no longer mean what they did. */
  reset(): void {
    this.samples = [];
    this.gracePeriod.restart();
  }

  /** The latest time by which all that was published is in the ledger; null if none is known. */
  readThrough(stored: ReadonlyMap<number, Position>): Date | null {
    const reached = this.samples.findLastIndex(({ watermarks }) =>
      [...watermarks].every(([partition, { high }]) => (stored.get(partition)?.next ?? 0n) >= high),
    );
    if (reached === -1) return null;
    this.samples = this.samples.slice(reached);
    return this.samples[0]?.at ?? null;
  }
}
