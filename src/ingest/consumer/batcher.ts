import type { InputRecord } from '../../events/input-record.js';
import type { Advance } from '../../ledger/positions/kafka-offsets.js';
import { Condition } from '../fetch/fetch-buffer.js';

/** Records from any number of partitions, and the offsets that they cover. */
export interface ConsumedBatch {
  readonly records: readonly InputRecord[];
  readonly advances: readonly Advance[];
  /** The writer may hold some of these back, until a batch comes that is not behind. */
  readonly isBehind: boolean;
}

/** One batch is with Postgres while the next is being read. */
const MAX_IN_FLIGHT = 2;
const MAX_BYTES = 8 * 1024 * 1024;
const FLUSH_AFTER_MS = 200;
const FLUSH: ConsumedBatch = { records: [], advances: [], isBehind: false };

/**
 * Gathers what is fetched while a batch is being written into the next one. Batches are thus
 * small and prompt under light load, and full under a backlog.
 */
export class Batcher {
  readonly hasRoom = new Condition();
  private records: InputRecord[] = [];
  private bytes = 0;
  private advances = new Map<number, Advance>();
  private readonly inFlight = new Set<Promise<void>>();
  private dispatching: NodeJS.Immediate | undefined;
  /** The last batch was behind. */
  private needsFlush = false;
  private flushing: NodeJS.Timeout | undefined;

  /** `write` must not reject. */
  constructor(
    private readonly size: number,
    private readonly isBehind: () => boolean,
    private readonly write: (batch: ConsumedBatch) => Promise<void>,
  ) {}

  get isFull(): boolean {
    return this.records.length >= this.size || this.bytes >= MAX_BYTES;
  }

  get isIdle(): boolean {
    return this.advances.size === 0 && this.inFlight.size === 0 && !this.needsFlush;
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

  /** Drops what is waiting, to be fetched again, and has all that was handed on written. */
  async reset(): Promise<void> {
    this.take();
    await Promise.all(this.inFlight);
    if (this.needsFlush) this.send(FLUSH);
    await Promise.all(this.inFlight);
  }

  private take(): Omit<ConsumedBatch, 'isBehind'> {
    const batch = { records: this.records, advances: [...this.advances.values()] };
    this.records = [];
    this.bytes = 0;
    this.advances = new Map();
    this.hasRoom.notify();
    return batch;
  }

  private dispatch(): void {
    if (this.inFlight.size >= (this.isFull ? MAX_IN_FLIGHT : 1)) return;
    if (this.advances.size > 0) this.send({ isBehind: this.isBehind(), ...this.take() });
    else if (this.needsFlush) this.flushing ??= setTimeout(() => this.send(FLUSH), FLUSH_AFTER_MS);
  }

  private send(batch: ConsumedBatch): void {
    clearTimeout(this.flushing);
    this.flushing = undefined;
    this.needsFlush = batch.isBehind;
    const writing = this.write(batch).finally(() => {
      this.inFlight.delete(writing);
      this.dispatch();
    });
    this.inFlight.add(writing);
  }
}
