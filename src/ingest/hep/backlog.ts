import { BATCH_BYTES, type KeyedEvent } from '../kafka/event-producer.js';

export interface Batch {
  readonly events: KeyedEvent[];
  bytes: number;
}

/** The events that Kafka has not yet taken, oldest first, up to a limit. */
export class Backlog {
  private readonly batches: Batch[] = [];
  /** The batch that still takes events. */
  private open: Batch | undefined;
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  get size(): number {
    return this.batches.reduce((sum, { events }) => sum + events.length, 0);
  }

  /** False if there is no room: the calls that are already here stay as whole as they can. */
  add(event: KeyedEvent): boolean {
    const bytes = event.value.length + (event.key?.length ?? 0);
    if (this.bytes + bytes > this.maxBytes) return false;
    if (!this.open || this.open.bytes >= BATCH_BYTES)
      this.batches.push((this.open = { events: [], bytes: 0 }));
    this.open.events.push(event);
    this.open.bytes += bytes;
    this.bytes += bytes;
    return true;
  }

  /** Hands the oldest batch to `send`, and forgets it only if that succeeds. Resolves to its size. */
  async sendOldest(send: (events: KeyedEvent[]) => Promise<void>): Promise<number> {
    const [batch] = this.batches;
    if (!batch) return 0;
    if (batch === this.open) this.open = undefined;
    await send(batch.events);
    this.batches.shift();
    this.bytes -= batch.bytes;
    return batch.events.length;
  }
}
