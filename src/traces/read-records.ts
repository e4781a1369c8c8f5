import { isUtf8 } from 'node:buffer';

import type { Defaults } from '../events/event.js';
import type { InputRecord } from '../events/input-record.js';
import { fieldsOf, isObject } from '../events/json-fields.js';
import { MAX_RECORD_BYTES } from '../events/reject.js';
import { looseUtf8 } from '../events/text.js';
import { UserError } from '../support/errors.js';
import { asUtf8, peek, type Chunks } from './chunks.js';
import { csvLayoutOf, csvRows } from './csv-rows.js';
import { foreignExportOf, foreignFormatOf, isJson } from './format.js';
import { JsonSplitter } from './json-splitter.js';
import type { RawRecord, Splitter } from './splitter.js';
import { TextSplitter } from './text/text-splitter.js';
import { TraceClock, type Warn } from './time/trace-clock.js';
import { timesIn } from './time/written-time.js';

export interface TextOptions {
  /** For text without a byte-order mark. */
  readonly encoding?: string;
  /** Told once, of the first record that is not UTF-8 and is therefore read as Windows-1252. */
  readonly onGuess?: (line: number) => void;
  /** Files that are read with one clock go on from each other. Default: only full times are taken. */
  readonly clock?: TraceClock;
  /** Told of what was assumed, or looks wrong. */
  readonly onWarning?: Warn;
}

const ENOUGH_TO_TELL = 16_384;

/** Cuts JSON, CSV or SIP text into records. Throws a UserError for another kind of file. */
export async function* readRecords(
  chunks: Chunks,
  name: string,
  defaults: Defaults,
  options: TextOptions = {},
): AsyncGenerator<InputRecord> {
  const [magic, bytes] = await peek(chunks, 512);
  const foreign = foreignFormatOf(magic);
  if (foreign) throw new UserError(`this is ${foreign}`);

  let hasGuessed = false;
  for await (const records of rawRecordsOf(asUtf8(bytes, options.encoding), options)) {
    for (const { line, bytes, rejection, defaults: stated } of records) {
      if (!hasGuessed && bytes.length <= MAX_RECORD_BYTES && !isUtf8(bytes)) {
        hasGuessed = true;
        options.onGuess?.(line);
      }
      const origin = `${name}:${line}`;
      yield { origin, bytes, rejection, defaults: stated ? { ...defaults, ...stated } : defaults };
    }
  }
}

async function* rawRecordsOf(
  utf8: Chunks,
  options: TextOptions,
): AsyncGenerator<Iterable<RawRecord>> {
  const [start, all] = await peek(utf8, ENOUGH_TO_TELL);
  const head = start.subarray(0, ENOUGH_TO_TELL);
  const text = head.toString('latin1');
  const foreign = foreignExportOf(text);
  if (foreign) throw new UserError(`this is ${foreign}`);

  const { clock = new TraceClock(), onWarning } = options;
  clock.startFile(text, onWarning);
  const csv = csvLayoutOf(text);
  const rows = csv ? csvRows(all, csv) : isJson(head) ? split(all, new JsonSplitter()) : null;
  if (!rows) {
    yield* split(all, new TextSplitter(clock, onWarning));
    return;
  }
  for await (const records of rows)
    yield clock.options.timezone ? [...records].map((one) => inClockZone(one, clock)) : records;
}

async function* split(chunks: Chunks, splitter: Splitter): AsyncGenerator<Iterable<RawRecord>> {
  for await (const chunk of chunks) yield splitter.push(chunk);
  yield splitter.end();
}

/** A JSON event whose time has no offset, with that time taken in the clock's zone. */
function inClockZone(record: RawRecord, clock: TraceClock): RawRecord {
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
