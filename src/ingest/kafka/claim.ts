import type { Position } from '../../ledger/kafka-offsets.js';

/** One partition, for as long as this member reads it. */
export class Claim {
  /** The first offset that has not been handed on to be written. */
  next: bigint;
  /** The first offset that this member does not know to be committed. */
  committed: bigint;
  /** Until it has been matched: the digest that the batch before `next` must have. */
  unmatched: string | null;

  constructor({ next, digest }: Position) {
    this.next = this.committed = next;
    this.unmatched = digest;
  }

  get fetchFrom(): bigint {
    return this.unmatched === null ? this.next : this.next - 1n;
  }
}
