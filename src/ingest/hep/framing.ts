// Finds the HEP packets in a stream or a datagram.
import { crc32, inflateRawSync } from 'node:zlib';

import {
  HEP_HEADER_BYTES,
  isHep,
  lengthAt,
  MAX_HEP_BYTES,
  packetEnd,
} from '../../events/hep-format.js';

export type OnPacket = (bytes: Buffer, start: number, end: number) => void;

/** Nothing shows where the next packet starts. */
export const LOST = -1;

/** RFC 1952: deflate, and no optional fields. */
const GZIP_MAGIC = 0x1f8b0800;
const GZIP_HEADER_BYTES = 10;
const GZIP_TRAILER_BYTES = 8;
/** Deflate adds a little to what it cannot shrink. */
const MAX_GZIP_BYTES = MAX_HEP_BYTES + 1024;

/** Gives each whole packet to `onPacket`. Returns where the unfinished rest starts, or LOST. */
export function frame(bytes: Buffer, onPacket: OnPacket): number {
  let start = 0;
  while (start + HEP_HEADER_BYTES <= bytes.length) {
    let end = packetEnd(bytes, start);
    if (end !== -1) onPacket(bytes, start, end);
    else if (isHep(bytes, start)) return lengthAt(bytes, start) < HEP_HEADER_BYTES ? LOST : start;
    else if (bytes.readUInt32BE(start) !== GZIP_MAGIC) return LOST;
    else {
      end = unzip(bytes, start, onPacket);
      if (end === LOST || end === start) return end;
    }
    start = end;
  }
  return start;
}

interface Inflated {
  readonly buffer: Buffer;
  readonly engine: { readonly bytesWritten: number };
}

/**
 * With `payload_zip`, heplify gzips each whole packet. Only inflating it shows where it ends.
 * Returns that end, or `start` if more is to come, or LOST.
 */
function unzip(bytes: Buffer, start: number, onPacket: OnPacket): number {
  const deflated = bytes.subarray(start + GZIP_HEADER_BYTES, start + MAX_GZIP_BYTES);
  let inflated: Inflated;
  try {
    const options = { info: true, maxOutputLength: MAX_HEP_BYTES, chunkSize: 2048 };
    inflated = inflateRawSync(deflated, options) as unknown as Inflated;
  } catch (error) {
    const isCutShort = (error as { code?: string }).code === 'Z_BUF_ERROR';
    return isCutShort && bytes.length - start < MAX_GZIP_BYTES ? start : LOST;
  }
  const { buffer: packet, engine } = inflated;
  const trailer = start + GZIP_HEADER_BYTES + engine.bytesWritten;
  if (trailer + GZIP_TRAILER_BYTES > bytes.length) return start;
  if (bytes.readUInt32LE(trailer) !== crc32(packet)) return LOST;
  onPacket(packet, 0, packet.length);
  return trailer + GZIP_TRAILER_BYTES;
}
