// Produce requests of the bridge's shape, written in one pass.
// https://kafka.apache.org/protocol#The_Messages_Produce
import { createRequire } from 'node:module';

import type { Message } from 'kafkajs';

import { crc32c } from '../records/crc32c.js';

interface Encoder {
  buf: Buffer;
  offset: number;
  writeInt8(value: number): this;
  writeInt16(value: number): this;
  writeInt32(value: number): this;
  writeString(value: string | null): this;
  writeVarInt(value: number): this;
  writeBuffer(value: Buffer): this;
}

export interface ProduceRequest {
  acks: number;
  timeout: number;
  compression?: number;
  producerId?: unknown;
  topicData: { topic: string; partitions: { partition: number; messages: Message[] }[] }[];
}

const require = createRequire(import.meta.url);
const Encoder = require('kafkajs/src/protocol/encoder') as {
  new (size: number): Encoder;
  sizeOfVarInt(value: number): number;
};

/** Versions 3 to 7, the last that kafkajs knows, are laid out alike. */
const FIRST_VERSION = 3;
const MAGIC = 2;
/** More than the fields around a value, or around a request, ever take. */
const ROOM = 512;

/** One bare value for each partition, from a producer that is not idempotent. */
export function isPlain(
  { compression, producerId = -1, topicData }: ProduceRequest,
  version: number,
): boolean {
  const isBare = ({ key, value, headers, timestamp }: Message): boolean =>
    Buffer.isBuffer(value) && (key ?? headers ?? timestamp) === undefined;
  return (
    version >= FIRST_VERSION &&
    !compression &&
    producerId === -1 &&
    topicData.every(({ partitions }) =>
      partitions.every(({ messages }) => messages.length === 1 && messages.every(isBare)),
    )
  );
}

export function encodePlain({ acks, timeout, topicData }: ProduceRequest): Encoder {
  const valueOf = (messages: Message[]): Buffer => messages[0]?.value as Buffer;
  let size = ROOM;
  for (const { partitions } of topicData)
    for (const { messages } of partitions) size += ROOM + valueOf(messages).length;

  const out = new Encoder(1);
  out.buf = Buffer.allocUnsafeSlow(size);
  out.writeString(null).writeInt16(acks).writeInt32(timeout).writeInt32(topicData.length);
  for (const { topic, partitions } of topicData) {
    out.writeString(topic).writeInt32(partitions.length);
    for (const { partition, messages } of partitions)
      writeBatch(out.writeInt32(partition), valueOf(messages));
  }
  return out;
}

/** https://kafka.apache.org/documentation/#recordbatch, with its size before it. */
function writeBatch(out: Encoder, value: Buffer): void {
  const int64 = (number: number): Encoder =>
    out.writeInt32(Math.floor(number / 2 ** 32)).writeInt32(number | 0);
  const start = out.offset;
  const now = Date.now();

  out.writeInt32(0); // the size, set below
  int64(0).writeInt32(0); // the base offset; the length, set below
  out.writeInt32(0).writeInt8(MAGIC).writeInt32(0); // the leader's epoch; the CRC, set below
  const summedFrom = out.offset;
  out.writeInt16(0).writeInt32(0); // attributes, the last offset's delta
  int64(now);
  int64(now);
  int64(-1).writeInt16(0).writeInt32(0); // the producer's id, epoch and sequence
  out.writeInt32(1).writeVarInt(5 + Encoder.sizeOfVarInt(value.length) + value.length);
  out.writeInt8(0).writeVarInt(0).writeVarInt(0).writeVarInt(-1); // attributes, deltas, no key
  out.writeVarInt(value.length).writeBuffer(value).writeVarInt(0);

  out.buf.writeInt32BE(out.offset - start - 4, start);
  out.buf.writeInt32BE(out.offset - start - 16, start + 12);
  out.buf.writeUInt32BE(crc32c(out.buf.subarray(summedFrom, out.offset)), summedFrom - 4);
}
