// Streams of bytes, and what can be told from their start.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

import { hasUtf8Mark, wideEncodingOf } from '../events/text.js';
import { messageOf, UserError } from '../support/errors.js';

export type Chunks = AsyncIterable<Buffer>;

/** The first bytes, at least `length` unless there are fewer, and the whole stream again. */
export async function peek(chunks: Chunks, length: number): Promise<[head: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Buffer[] = [];
  for (let read = 0; read < length;) {
    const next = await iterator.next();
    if (next.done) break;
    parts.push(next.value);
    read += next.value.length;
  }
  async function* all(): Chunks {
    try {
      yield* parts;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [Buffer.concat(parts), all()];
}

export function isGzip([a, b]: Buffer): boolean {
  return a === 0x1f && b === 0x8b;
}

/** The standard name of an encoding; null if there is no such one. */
export function encodingNamed(label: string): string | null {
  try {
    return new TextDecoder(label.replace(/^cp-?(125\d)$/i, 'windows-$1')).encoding;
  } catch {
    return null;
  }
}

/** Takes UTF-16 and the `declared` encoding to UTF-8. A byte-order mark outranks what is declared. */
export async function* asUtf8(chunks: Chunks, declared = 'utf-8'): Chunks {
  const [head, all] = await peek(chunks, 4);
  const encoding = wideEncodingOf(head) ?? (hasUtf8Mark(head) ? 'utf-8' : declared);
  if (encoding === 'utf-8') {
    yield* all;
    return;
  }
  const decoder = new TextDecoder(encoding);
  for await (const chunk of all) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** Logs expand 10 to 50 times. Only the same few bytes over and over go beyond this. */
const MAX_EXPANSION = 250;
const MAX_STRETCH_MIB = 64;

export class ExpansionError extends UserError {}

/** The bytes, unpacked if they are gzip. Throws an ExpansionError for a decompression bomb. */
export async function* gunzipped(chunks: Chunks): Chunks {
  const [head, all] = await peek(chunks, 2);
  if (!isGzip(head)) {
    yield* all;
    return;
  }
  // A stretch that expands too much is held back, so that no time goes into reading a bomb.
  const held: Buffer[] = [];
  let [heldBytes, packedBefore] = [0, 0];
  const gunzip = createGunzip({ chunkSize: 65_536 });
  try {
    // The error, if any, comes through the iterator.
    for await (const chunk of pipeline(Readable.from(all), gunzip, () => undefined) as Chunks) {
      held.push(chunk);
      heldBytes += chunk.length;
      if (heldBytes > MAX_STRETCH_MIB * 1024 * 1024) break;
      if (heldBytes > MAX_EXPANSION * (gunzip.bytesWritten - packedBefore)) continue;
      [heldBytes, packedBefore] = [0, gunzip.bytesWritten];
      yield* held.splice(0);
    }
  } catch (error) {
    yield* held;
    throw new UserError(`the gzip data is damaged or cut short: ${messageOf(error)}`);
  }
  if (heldBytes > MAX_STRETCH_MIB * 1024 * 1024)
    throw new ExpansionError(
      `the gzip data expands over ${MAX_EXPANSION} times for ${MAX_STRETCH_MIB} MiB on end, which is the limit; if it is a real log, unpack it first`,
    );
  yield* held;
}
