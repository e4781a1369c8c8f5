import { fieldsOf, isObject } from '../../../events/json-fields.js';
import { looseUtf8 } from '../../../events/text.js';
import type { RawRecord } from '../splitter.js';
import type { TraceClock } from './trace-clock.js';
import { timesIn } from './written-time.js';

/** A JSON event whose time has no offset, with that time taken in the clock's zone. */
export function inClockZone(record: RawRecord, clock: TraceClock): RawRecord {
  const fields = record.rejection ? null : fieldsIn(record.bytes);
  const [time] = typeof fields?.time === 'string' ? timesIn(fields.time) : [];
  if (!time || time.offset !== undefined) return record;
  const instant = clock.instantOf(time, record.line);
  if (typeof instant !== 'number') return { ...record, rejection: instant };
  const event = { ...fields, time: new Date(instant).toISOString() };
  return { ...record, bytes: Buffer.from(JSON.stringify(event)) };
}

/** Null for a record that is broken, which the decoder then says. */
function fieldsIn(bytes: Buffer): ReturnType<typeof fieldsOf> | null {
  try {
    const value: unknown = JSON.parse(looseUtf8(bytes));
    // Written out once, so that a value too deep for that fails here.
    return isObject(value) && JSON.stringify(value) ? fieldsOf(value) : null;
  } catch {
    return null;
  }
}
