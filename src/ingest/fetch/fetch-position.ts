import type { Position } from '../../ledger/positions/kafka-offsets.js';
import type { PartitionRequest, PartitionResponse, RecordBatch } from '../../kafka/index.js';

/** No topic is deleted, made anew and filled again between two answers as close as this. */
const SAME_LOG_WITHIN_MS = 100;
const CHECK_IDLE_LOG_EVERY_MS = 10_000;

/** The partition is not the log that was being read. */
export class LogChangedError extends Error {
  constructor(offset: bigint) {
    super(`offset ${offset} holds another record than it did: it was recreated or truncated`);
  }
}

/**
 * Where a partition is fetched from. An offset means nothing in a topic that was made anew, and the
 * broker does not say so. After any pause a fetch therefore overlaps the last batch, whose digest
 * must match.
 */
export class FetchPosition {
  /** The first offset that has not been fetched. */
  next: bigint;
  /** Where the readable records ended at the last answer; null before the first. */
  end: bigint | null = null;
  /** When the log was last known to be the same one. */
  confirmedAt = -Infinity;
  private digest: string | null;
  private lastBatchBytes = 0;
  private logStart = -1n;
  /** An overlap brought nothing more: the last batch ends a segment, or the next is too large. */
  private mustSkipOverlap = false;

  constructor(
    private readonly partition: number,
    { next, digest }: Position,
  ) {
    this.next = next;
    this.digest = digest;
  }

  get hasMore(): boolean {
    return this.end === null || this.end > this.next;
  }

  request(bytes: number): PartitionRequest {
    const { partition, next, lastBatchBytes } = this;
    const maxBytes = Math.max(bytes, lastBatchBytes);
    const isDue = this.hasMore || Date.now() - this.confirmedAt > CHECK_IDLE_LOG_EVERY_MS;
    return isDue && this.digest !== null && !this.mustSkipOverlap
      ? { partition, offset: next - 1n, maxBytes: lastBatchBytes + maxBytes }
      : { partition, offset: next, maxBytes };
  }

  /** The new batches of an answer. Those that cannot be trusted are left to be fetched again. */
  accept({ offset }: PartitionRequest, response: PartitionResponse): RecordBatch[] {
    const { batches, logStart, highWatermark, lastStable } = response;
    if (logStart < this.logStart || highWatermark < this.next)
      throw new Error(`partition ${this.partition} has gone back: it was recreated or truncated`);
    this.logStart = logStart;
    this.end = lastStable;
    // Retention has taken the last batch, so there is nothing to overlap.
    if (logStart >= this.next) this.digest = null;

    const overlaps = offset < this.next;
    if (overlaps ? batches.length === 0 : this.needsOverlap) return [];
    if (overlaps && batches[0]?.digest !== this.digest) throw new LogChangedError(offset);
    this.confirmedAt = Date.now();

    const fresh = batches.filter(({ next }) => next > this.next);
    const last = batches.at(-1);
    if (last) {
      this.next = last.next;
      this.digest = last.digest;
      this.lastBatchBytes = last.bytes.length;
    }
    this.mustSkipOverlap = fresh.length === 0 && this.hasMore && (overlaps || this.mustSkipOverlap);
    return fresh;
  }

  private get needsOverlap(): boolean {
    if (this.digest === null || this.mustSkipOverlap) return false;
    return Date.now() - this.confirmedAt > SAME_LOG_WITHIN_MS;
  }
}
