import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';

import type { InputRecord } from '../events/input-record.js';
import { readCapture, readCaptureStream } from './capture/read-capture.js';
import { ExpansionError, gunzipped, isGzip, peek, type Chunks } from './chunks.js';
import { isCapture } from './format.js';
import { readRecords, type TextOptions } from './read-records.js';

export interface FileOptions extends TextOptions {
  /** For the events that name none. */
  readonly node?: string;
  readonly sipPorts?: readonly number[];
  /** Told how much of the file has been read, from 0 to 1, where that is known. */
  readonly onProgress?: (part: number) => void;
}

export const STANDARD_INPUT = '-';

export const nameOf = (path: string): string => (path === STANDARD_INPUT ? 'stdin' : path);

/** The records of a file of any kind, gzipped or not. No record gets a time that the file lacks. */
export async function* readFile(path: string, options: FileOptions): AsyncGenerator<InputRecord> {
  const name = nameOf(path);
  const file = path === STANDARD_INPUT ? null : await stat(path);
  const stream = file ? createReadStream(path) : process.stdin;
  try {
    const [magic, bytes] = await peek(stream, 2);
    const [head, chunks] = await peek(gunzipped(bytes), 4);
    if (isCapture(head)) {
      const capture = { name, node: options.node, sipPorts: options.sipPorts ?? [] };
      if (file?.isFile() && isGzip(magic)) await checkExpansion(chunks);
      yield* file?.isFile()
        ? readCapture(await realpath(path), capture)
        : readCaptureStream(chunks, capture);
      return;
    }
    const defaults = { time: null, node: options.node };
    for await (const record of readRecords(chunks, name, defaults, options)) {
      if (file?.size) options.onProgress?.(stream.bytesRead / file.size);
      yield record;
    }
  } finally {
    if (file) stream.destroy();
  }
}

/** tshark unpacks a file by itself, with no limit. It also reads and reports one that is damaged. */
async function checkExpansion(chunks: Chunks): Promise<void> {
  try {
    await finished(Readable.from(chunks).resume());
  } catch (error) {
    if (error instanceof ExpansionError) throw error;
  }
}
