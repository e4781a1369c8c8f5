import { Gauge } from 'prom-client';

import type { Position } from '../../../ledger/kafka-offsets.js';
import { metrics } from '../../../support/metrics.js';
import type { GracePeriod } from '../../grace-period.js';
import type { Extent } from './positions.js';

/** Where every partition ended at one time of the database's clock. */
interface Mark {
  readonly at: Date;
  readonly extents: ReadonlyMap<number, Extent>;
}

const MAX_MARKS = 600;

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
  private marks: Mark[] = [];

  constructor(private readonly gracePeriod: GracePeriod) {}

  note(mark: Mark, stored: ReadonlyMap<number, Position>): void {
    this.lag = 0;
    lagGauge.reset();
    for (const [partition, { low, high }] of mark.extents) {
      const behind = Math.max(0, Number(high - (stored.get(partition)?.next ?? low)));
      lagGauge.set({ partition }, behind);
      this.lag += behind;
    }
    if (!this.gracePeriod.hasPassed(mark.at)) return;
    if (this.marks.length === MAX_MARKS) this.marks = this.marks.filter((_, at) => at % 2 === 0);
    this.marks.push(mark);
  }

  /** Offsets noted so far no longer mean what they did. */
  forget(): void {
    this.marks = [];
    this.gracePeriod.restart();
  }

  /** The latest time by which all that was published is in the ledger; null if none is known. */
  readThrough(stored: ReadonlyMap<number, Position>): Date | null {
    const reached = this.marks.findLastIndex(({ extents }) =>
      [...extents].every(([partition, { high }]) => (stored.get(partition)?.next ?? 0n) >= high),
    );
    if (reached === -1) return null;
    this.marks = this.marks.slice(reached);
    return this.marks[0]?.at ?? null;
  }
}
