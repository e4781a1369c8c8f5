import { isUtf8 } from 'node:buffer';

import type { Defaults } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';
import { MAX_RECORD_BYTES } from '../../events/reject.js';
import { UserError } from '../../support/errors.js';
import { asUtf8, peek, type Chunks } from './chunks.js';
import { csvLayoutOf, CsvSplitter } from './csv-splitter.js';
import { foreignExportOf, foreignFormatOf, isJson } from './format.js';
import { JsonSplitter } from './json-splitter.js';
import type { RawRecord } from './splitter.js';
import { TextSplitter } from './text/text-splitter.js';
import { inClockZone } from './time/json-event-time.js';
import { TraceClock, type Warn } from './time/trace-clock.js';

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
  const rows = csv ? new CsvSplitter(csv) : isJson(head) ? new JsonSplitter() : null;
  const splitter = rows ?? new TextSplitter(clock, onWarning);
  const timed = (records: Iterable<RawRecord>): Iterable<RawRecord> =>
    rows && clock.options.timezone ? [...records].map((one) => inClockZone(one, clock)) : records;
  for await (const chunk of all) yield timed(splitter.push(chunk));
  yield timed(splitter.end());
}
