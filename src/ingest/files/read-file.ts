import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';

import type { InputRecord } from '../../events/input-record.js';
import { readCapture, readCaptureStream } from './capture/read-capture.js';
import { gunzipped, peek } from './chunks.js';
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
    const [head, chunks] = await peek(gunzipped(stream), 4);
    if (isCapture(head)) {
      const node = options.node ?? basename(name).replace(/(\.(p?cap|pcapng|gz))+$/i, '');
      const capture = { name, node, sipPorts: options.sipPorts ?? [] };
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
