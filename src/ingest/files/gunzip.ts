import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

import { messageOf, UserError } from '../../support/errors.js';
import { isGzip, peek, type Chunks } from './chunks.js';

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
