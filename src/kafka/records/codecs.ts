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
const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_BLOCK_LOG = 17;
/** 128 MiB, which the highest level asks for. */
const ZSTD_MAX_WINDOW_LOG = 27;
/** At best, three bytes stand for 64. */
const SNAPPY_MAX_RATIO = 22;

/** The library would allocate whatever the block says that it holds. */
function snappyBlock(block: Buffer): Buffer {
  let length = 0;
  for (let at = 0, isLast = false; !isLast; at++) {
    length += (block.readUInt8(at) & 0x7f) * 128 ** at;
    isLast = block.readUInt8(at) < 0x80;
  }
  if (length <= SNAPPY_MAX_RATIO * block.length) return snappyjs.uncompress(block);
  throw new Error('a snappy block is longer than it can be');
}

/** Java frames its blocks; librdkafka writes a single bare one. */
function* snappy(bytes: Buffer): Generator<Buffer> {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) {
    yield snappyBlock(bytes);
    return;
  }
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    yield snappyBlock(bytes.subarray(at + 4, end));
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
    // The library checks no bounds.
    if (at + length > frame.length) throw new Error('an LZ4 block is cut short');
    const size = isStored ? length : lz4js.decompressBlock(frame, block, at, length, 0);
    if (size > block.length) throw new Error('an LZ4 block is longer than its frame allows');
    yield isStored ? frame.subarray(at, at + size) : Buffer.from(block.subarray(0, size));
    at += length + checksumBytes;
  }
}

/**
 * The frames, each with a header that asks for no larger a window than its blocks can fill (RFC 8878
 * §3.1.1). Producers ask for megabytes, which the decoder would clear for each small batch.
 */
function* zstdFrames(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length;) {
    if (bytes.readUInt32LE(at) !== ZSTD_MAGIC) throw new Error('this is no zstd frame');
    const flags = bytes.readUInt8(at + 4);
    if (flags & 0x03) throw new Error('a zstd frame needs a dictionary');
    const isOneSegment = (flags & 0x20) !== 0;
    const window = bytes.readUInt8(at + 5);
    const askedLog = isOneSegment ? Infinity : 10 + Math.ceil(window / 8);
    const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(isOneSegment);
    const start = (at += 5 + Number(!isOneSegment) + sizeBytes);
    let blocks = 0;
    for (let isLast = false; !isLast; blocks++) {
      const header = bytes.readUIntLE(at, 3);
      const isOneByteRepeated = (header & 6) === 2;
      at += 3 + (isOneByteRepeated ? 1 : header >> 3);
      isLast = (header & 1) === 1;
    }
    const log = Math.min(askedLog, ZSTD_BLOCK_LOG + Math.ceil(Math.log2(blocks)));
    if (log > ZSTD_MAX_WINDOW_LOG) throw new Error('a zstd frame needs a window of over 128 MiB');
    const header = Buffer.of(...bytes.subarray(0, 4), 0, (log - 10) << 3);
    yield Buffer.concat([header, bytes.subarray(start, at)]);
    if (flags & 0x04) at += 4; // a checksum, which the batch's own makes needless
  }
}

function* zstd(bytes: Buffer): Generator<Uint8Array> {
  for (const frame of zstdFrames(bytes)) yield* zstdPieces(frame);
}

function* zstdPieces(bytes: Buffer): Generator<Uint8Array> {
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
