import { isUtf8 } from 'node:buffer';

import type { Defaults } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';
import { MAX_RECORD_BYTES } from '../../events/reject.js';
import { UserError } from '../../support/errors.js';
import { asUtf8, peek, type Chunks } from './chunks.js';
import { foreignFormatOf, isJson } from './format.js';
import { JsonSplitter } from './json-splitter.js';
import type { Piece } from './splitter.js';
import { TextSplitter } from './text/text-splitter.js';

export interface TextOptions {
  /** For text without a byte-order mark. */
  readonly encoding?: string;
  /** Told once, of the first record that is not UTF-8 and is therefore read as Windows-1252. */
  readonly onGuess?: (line: number) => void;
}

const ENOUGH_TO_TELL = 16_384;

/** Cuts JSON or SIP text into records. Throws a UserError for a kind of file that is neither. */
export async function* readRecords(
  chunks: Chunks,
  name: string,
  defaults: Defaults,
  { encoding, onGuess }: TextOptions = {},
): AsyncGenerator<InputRecord> {
  const [magic, bytes] = await peek(chunks, 512);
  const foreign = foreignFormatOf(magic);
  if (foreign) throw new UserError(`this is ${foreign}`);

  let hasGuessed = false;
  for await (const pieces of piecesOf(asUtf8(bytes, encoding))) {
    for (const { line, bytes, rejection, defaults: stated } of pieces) {
      if (!hasGuessed && bytes.length <= MAX_RECORD_BYTES && !isUtf8(bytes)) {
        hasGuessed = true;
        onGuess?.(line);
      }
      const origin = `${name}:${line}`;
      yield { origin, bytes, rejection, defaults: stated ? { ...defaults, ...stated } : defaults };
    }
  }
}

async function* piecesOf(utf8: Chunks): AsyncGenerator<Iterable<Piece>> {
  const [head, all] = await peek(utf8, ENOUGH_TO_TELL);
  const splitter = isJson(head.subarray(0, ENOUGH_TO_TELL))
    ? new JsonSplitter()
    : new TextSplitter();
  for await (const chunk of all) yield splitter.push(chunk);
  yield splitter.end();
}
