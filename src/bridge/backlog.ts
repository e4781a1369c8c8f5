import type { HepPacket } from '../events/hep.js';
import { messageOf } from '../support/errors.js';
import { BatchBuilder, intactPacketsOf, type Batch } from './batch.js';
import type { Spool, SpoolFile } from './spool.js';
import type { Counters } from './monitoring.js';

/** A batch in memory, or its file. */
interface Entry {
  held: Batch | SpoolFile;
  /** When its first packet came. */
  readonly since: number;
}

/** The packets that Kafka has not yet taken, oldest first, in memory or in the spool. */
export class Backlog {
  /** How many are in the spool. */
  spooled = 0;
  private readonly builder = new BatchBuilder();
  private builderSince = 0;
  private readonly queue: Entry[];
  /** Those of the queue that are in memory, oldest first. */
  private readonly inMemory = new Map<Entry, Batch>();
  private queuedBytes = 0;
  private queuedCount = 0;

  constructor(
    private readonly counters: Counters,
    private readonly spool: Spool | undefined,
  ) {
    const files = spool?.open() ?? [];
    this.queue = files.map((held) => ({ held, since: -Infinity }));
    for (const { count } of files) this.spooled += count;
  }

  /** How many are in memory. */
  get buffered(): number {
    return this.queuedCount + this.builder.count;
  }

  get bufferedBytes(): number {
    return this.queuedBytes + this.builder.size;
  }

  get isEmpty(): boolean {
    return !this.hasBatch && this.builder.count === 0;
  }

  /** Whether there is one that takes no more packets. */
  get hasBatch(): boolean {
    return this.queue.length > 0;
  }

  /** How long the oldest batch has waited, in milliseconds. */
  get age(): number {
    const [oldest] = this.queue;
    return oldest ? performance.now() - oldest.since : 0;
  }

  add(packet: HepPacket, label: Buffer, hash: number): void {
    if (this.builder.count === 0) this.builderSince = performance.now();
    this.builder.add(packet, label, hash);
    if (this.builder.isFull) this.seal();
  }

  /** Hands the oldest batch to `send`, and forgets it only if that resolves, to how many it sent. */
  async sendOldest(send: (batch: Batch) => Promise<number>): Promise<void> {
    if (!this.hasBatch) this.seal();
    const [entry] = this.queue;
    if (!entry) return;
    const { held } = entry;
    const batch = 'path' in held ? await this.load(held) : held;
    const count = batch?.hashes.length ?? 0;
    const sent = batch && count > 0 ? await send(batch) : 0;

    this.counters.counts.published += sent;
    this.queue.shift();
    this.release(entry);
    // It may have been spooled while it was being sent.
    const file = entry.held;
    if (!('path' in file)) return;
    this.spooled -= file.count;
    if (!batch) return;
    if (count < file.count) this.counters.note('damaged', { file: file.path }, file.count - count);
    await this.remove(file);
  }

  /** Moves to the spool what has waited that long. Where that fails, it stays in memory. */
  async spoolOlderThan(ms: number): Promise<void> {
    if (!this.spool) return;
    const before = performance.now() - ms;
    // While the spool refuses them, small batches would only pile up.
    const sealIfDue = (): void => {
      if (this.builderSince <= before && this.inMemory.size === 0) this.seal();
    };
    sealIfDue();
    for (const [entry, batch] of this.inMemory) {
      if (entry.since > before) return;
      try {
        const file = await this.spool.write(batch);
        if (this.release(entry)) {
          entry.held = file;
          this.spooled += file.count;
        } else await this.remove(file);
      } catch (error) {
        this.counters.note('spoolFaults', { fault: messageOf(error) });
        return;
      }
      sealIfDue();
    }
  }

  private seal(): void {
    if (this.builder.count === 0) return;
    const batch = this.builder.take();
    const entry = { held: batch, since: this.builderSince };
    this.queue.push(entry);
    this.inMemory.set(entry, batch);
    this.queuedBytes += batch.bytes.length;
    this.queuedCount += batch.hashes.length;
  }

  /** False if it was no longer in memory. */
  private release(entry: Entry): boolean {
    const batch = this.inMemory.get(entry);
    this.queuedBytes -= batch?.bytes.length ?? 0;
    this.queuedCount -= batch?.hashes.length ?? 0;
    return this.inMemory.delete(entry);
  }

  /** A file that cannot be read holds up no other, and is left for the next start. */
  private async load(file: SpoolFile): Promise<Batch | undefined> {
    try {
      return this.spool && intactPacketsOf(await this.spool.read(file));
    } catch (error) {
      this.counters.note('damaged', { file: file.path, fault: messageOf(error) }, file.count);
      return undefined;
    }
  }

  private async remove(file: SpoolFile): Promise<void> {
    await this.spool?.remove(file).catch((error: unknown) => {
      this.counters.note('spoolFaults', { fault: messageOf(error) });
    });
  }
}
