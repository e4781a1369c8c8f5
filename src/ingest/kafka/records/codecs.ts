// Kafka's four codecs. Each gives its output piece by piece: SIP text shrinks fiftyfold and more.
import { createRequire } from 'node:module';
import { createGunzip } from 'node:zlib';

import { Decompress } from 'fzstd';

type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

const require = createRequire(import.meta.url);
const snappyjs = require('snappyjs') as { uncompress(block: Buffer): Buffer };
const lz4js = require('lz4js') as {
  decompressBlock(from: Buffer, to: Buffer, start: number, length: number, at: number): number;
};

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
/** A block of four bytes can stand for 128 KiB, so the decoder is fed in small bites. */
const ZSTD_BITE_BYTES = 1024;
const ZSTD_WINDOW_128_KIB = 7 << 3;

/** Java frames its blocks; librdkafka writes a single bare one. */
function* snappy(bytes: Buffer): Generator<Buffer> {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) {
    yield snappyjs.uncompress(bytes);
    return;
  }
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    yield snappyjs.uncompress(bytes.subarray(at + 4, end));
    at = end;
  }
}

/** The LZ4 frame format. Brokers take only frames whose blocks stand alone. */
function* lz4(frame: Buffer): Generator<Buffer> {
  const flags = frame.readUInt8(4);
  const block = Buffer.allocUnsafe(2 ** (8 + 2 * ((frame.readUInt8(5) >> 4) & 7)));
  const checksumBytes = flags & 0x10 ? 4 : 0;
  for (let at = flags & 0x08 ? 15 : 7; frame.readInt32LE(at) !== 0;) {
    const isStored = frame.readInt32LE(at) < 0;
    const length = frame.readInt32LE(at) & 0x7fff_ffff;
    at += 4;
    yield isStored
      ? frame.subarray(at, at + length)
      : Buffer.from(block.subarray(0, lz4js.decompressBlock(frame, block, at, length, 0)));
    at += length + checksumBytes;
  }
}

/**
 * Producers ask for a window of megabytes, which the decoder would clear for each small batch.
 * A frame of one block needs only that block's 128 KiB (RFC 8878 §3.1.1).
 */
function withLeastWindow(frame: Buffer): Buffer {
  const isOneBlock = frame[4] === 0 && (frame.readUInt8(6) & 1) === 1;
  return isOneBlock ? Buffer.from(frame).fill(ZSTD_WINDOW_128_KIB, 5, 6) : frame;
}

function* zstd(frame: Buffer): Generator<Uint8Array> {
  const bytes = withLeastWindow(frame);
  const pieces: Uint8Array[] = [];
  const decoder = new Decompress((piece) => pieces.push(piece));
  for (let at = 0; at < bytes.length; at += ZSTD_BITE_BYTES) {
    const end = at + ZSTD_BITE_BYTES;
    decoder.push(bytes.subarray(at, end), end >= bytes.length);
    yield* pieces.splice(0);
  }
}

/** In the order of their numbers in a record batch's attributes. */
const CODECS: readonly ((bytes: Buffer) => Pieces)[] = [
  (bytes) => [bytes],
  (bytes) => createGunzip({ chunkSize: 64 * 1024 }).end(bytes),
  snappy,
  lz4,
  zstd,
];

export function decompress(codec: number, bytes: Buffer): Pieces {
  const pieces = CODECS[codec]?.(bytes);
  if (!pieces) throw new Error(`compression type ${codec} is unknown`);
  return pieces;
}
