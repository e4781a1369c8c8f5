import type { Defaults } from '../../../events/event.js';
import type { Rejection } from '../../../events/reject.js';
import { parseTime } from '../../../events/time.js';

/** What a line above a message says of it. */
export interface Stamp {
  readonly defaults: Partial<Defaults>;
  readonly rejection?: Rejection;
}

const DATE_AND_TIME =
  /(?<!\d)(\d{4}[-/]\d\d[-/]\d\d[T ]+\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?(?:UTC|GMT)?[+-]\d\d:?\d\d\b|[+-]\d\d\b)?)( ?(?:[AP]M|[A-Z]{1,2}[SD]T|[CEW]ET)\b)?/;
const CLOCK = /(?<![\d:])\d\d?:\d\d:\d\d(?![\d:]*[a-f:]\w)/;
const ADDRESSES = /(?<!\S)(\S{1,60}:\d{1,5}) -> (\S{1,60}:\d{1,5})(?!\S)/;

/** Null if the line has neither a time nor the two ends of a packet. */
export function stampOf(text: string, line: number): Stamp | null {
  const [, source, destination] = ADDRESSES.exec(text) ?? [];
  const [, written, localZone] = DATE_AND_TIME.exec(text) ?? [];
  const time = written && !localZone ? parseTime(written) : null;
  if (time !== null) return { defaults: { time, source, destination } };
  if (!written && !CLOCK.test(text.replace(ADDRESSES, '')))
    return source ? { defaults: { source, destination } } : null;
  const reason = `the time on line ${line} is unclear; write it as 2026-03-02 14:00:00, with an offset such as +01:00 if it is not UTC`;
  return { defaults: {}, rejection: { code: 'bad-time', reason } };
}
