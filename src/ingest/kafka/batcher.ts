import { EventEmitter, once } from 'node:events';

import type { InputRecord } from '../../events/input-record.js';
import type { Advance } from '../../ledger/kafka-offsets.js';

/** Records from any number of partitions, and the offsets that they cover. */
export interface Gathered {
  readonly records: readonly InputRecord[];
  readonly advances: readonly Advance[];
  readonly isFull: boolean;
}

/** One batch is with Postgres while the next is being read. */
const MAX_IN_FLIGHT = 2;
const MAX_BYTES = 8 * 1024 * 1024;

/**
 * Gathers what is fetched while a batch is being written into the next one. Batches are thus
 * small and prompt under light load, and full under a backlog.
 */
export class Batcher {
  private records: InputRecord[] = [];
  private bytes = 0;
  private advances = new Map<number, Advance>();
  private readonly inFlight = new Set<Promise<void>>();
  private readonly events = new EventEmitter();
  private dispatching: NodeJS.Immediate | undefined;

  /** `write` must not reject. */
  constructor(
    private readonly size: number,
    private readonly write: (batch: Gathered) => Promise<void>,
  ) {}

  get isFull(): boolean {
    return this.records.length >= this.size || this.bytes >= MAX_BYTES;
  }

  get isIdle(): boolean {
    return this.advances.size === 0 && this.inFlight.size === 0;
  }

  add(records: readonly InputRecord[], advance: Advance): void {
    for (const record of records) {
      this.records.push(record);
      this.bytes += record.bytes.length;
    }
    const earlier = this.advances.get(advance.partition);
    this.advances.set(advance.partition, earlier ? { ...advance, from: earlier.from } : advance);
    // The other partitions of the same fetch follow before the next turn of the event loop.
    this.dispatching ??= setImmediate(() => {
      this.dispatching = undefined;
      this.dispatch();
    });
  }

  /** Resolves when the waiting records have been taken, or after that long. */
  async taken(withinMs: number): Promise<void> {
    await once(this.events, 'taken', { signal: AbortSignal.timeout(withinMs) }).catch(
      () => undefined,
    );
  }

  /** Drops what is waiting, to be fetched again, and lets what is being written finish. */
  async reset(): Promise<void> {
    this.take();
    await Promise.all(this.inFlight);
  }

  private take(): Gathered {
    const { records, isFull } = this;
    const batch = { records, advances: [...this.advances.values()], isFull };
    this.records = [];
    this.bytes = 0;
    this.advances = new Map();
    this.events.emit('taken');
    return batch;
  }

  private dispatch(): void {
    if (this.advances.size === 0 || this.inFlight.size >= (this.isFull ? MAX_IN_FLIGHT : 1)) return;
    const writing = this.write(this.take()).finally(() => {
      this.inFlight.delete(writing);
      this.dispatch();
    });
    this.inFlight.add(writing);
  }
}
