import type { Defaults } from '../../../events/event.js';
import type { Rejection } from '../../../events/reject.js';
import type { TraceClock } from '../time/trace-clock.js';
import { MINUTE, timesIn, type WrittenTime } from '../time/written-time.js';
import { addressesIn, addressFieldsIn, type Addresses } from './addresses.js';

export interface Line {
  readonly text: string;
  readonly line: number;
}

/** What the text around a message says of it. */
export interface Heading {
  readonly defaults: Partial<Defaults>;
  readonly rejection?: Rejection;
}

/** How far above a time the same entry of a log may go on. */
const ENTRY_LINES = 3;
/** All zones differ by a multiple of this. */
const ZONE_STEP = 15 * MINUTE;

/** From the text before a message on its own line, followed by the lines above it, going up. */
export function headingOf(lines: readonly Line[], clock: TraceClock): Heading {
  const paragraph = paragraphOf(lines);
  const times = paragraph.map(({ text }) => lazily(() => timesIn(text)));
  const at = times.findIndex((timesOf) => timesOf().length > 0);
  const entry = paragraph.slice(0, at < 1 ? 1 + ENTRY_LINES : at + 1);
  const addresses = addressesOf(entry);

  const [time] = times[at]?.() ?? [];
  if (!time) return { defaults: addresses };
  const others = time.hasFraction ? [] : times.slice(at, at + ENTRY_LINES).flatMap((of) => of());
  const instant = clock.instantOf(refined(time, others), paragraph[at]?.line ?? 0);
  return typeof instant === 'number'
    ? { defaults: { ...addresses, time: instant } }
    : { defaults: {}, rejection: instant };
}

/** A time belongs to the next message unless a paragraph comes between that names no address. */
function paragraphOf(lines: readonly Line[]): readonly Line[] {
  const prose = lines.findIndex(({ text }) => /^[^`].*[a-z]/i.test(text) && !addressesIn(text));
  const blank = lines.findIndex(({ text }, at) => at > prose && text === '');
  return prose === -1 || blank === -1 ? lines : lines.slice(0, blank);
}

function addressesOf(entry: readonly Line[]): Addresses {
  for (const { text } of entry) {
    const addresses = addressesIn(text);
    if (addresses) return addresses;
  }
  return addressFieldsIn(entry.map(({ text }) => text).join('\n'));
}

/** Syslog stamps whole seconds on an entry that may carry the same moment more exactly. */
function refined(time: WrittenTime, others: readonly WrittenTime[]): WrittenTime {
  const exact = others.find(({ hasFraction }) => hasFraction);
  if (!exact) return time;
  const difference = exact.timeOfDay - time.timeOfDay;
  const step = difference - Math.round(difference / ZONE_STEP) * ZONE_STEP;
  if (!(step >= -1000 && step < 1000)) return time;
  const isAbsolute = exact.offset !== undefined && exact.readings.length === 1;
  return isAbsolute ? exact : { ...time, timeOfDay: time.timeOfDay + step };
}

function lazily<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}
