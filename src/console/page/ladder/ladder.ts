// A ladder diagram as data: lanes, and an arrow across them for each message.
import type { TimelineEntry } from '../../../correlation/timeline.js';
import type { Message } from './messages.js';

export interface Lane {
  readonly name: string;
  readonly role: string | null;
  /** The caller and the callee have lanes, though they report nothing. */
  readonly reports: boolean;
  /** How far its clock is ahead of the first hop's; null if the messages cannot tell. */
  readonly clockOffsetMs: number | null;
}

/** Where a node saw a message. */
export interface Mark {
  readonly lane: number;
  /** Since the first message that the node saw, so no other clock comes into it. */
  readonly elapsedMs: number;
  readonly times: number;
}

export interface Rung {
  readonly entries: Message['entries'];
  /** Lane numbers. An arrow that ends between two lanes was not seen any further. */
  readonly from: number;
  readonly to: number;
  readonly marks: readonly Mark[];
  /** Unix milliseconds, on the first hop's clock. */
  readonly time: number;
}

export interface Ladder {
  readonly by: 'hop' | 'address';
  readonly lanes: readonly Lane[];
  readonly rungs: readonly Rung[];
}

/** When an entry happened, on the first hop's clock. */
export type Clock = (entry: TimelineEntry) => number;
