import type { Defaults } from '../events/event.js';
import type { Rejection } from '../events/reject.js';

/** The bytes of one record, and the line on which they start. */
export interface RawRecord {
  readonly line: number;
  readonly bytes: Buffer;
  /** What the text around it says. */
  readonly defaults?: Partial<Defaults>;
  readonly rejection?: Rejection;
}

/** Cuts UTF-8 into records as it comes, in bounded memory. */
export interface Splitter {
  push(chunk: Buffer): Iterable<RawRecord>;
  end(): Iterable<RawRecord>;
}
