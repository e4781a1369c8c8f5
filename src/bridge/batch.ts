// Packets as they go to Kafka: without their keys, and with chunks for what only the bridge knows.
import { deflateRawSync } from 'node:zlib';

import {
  CHUNK,
  chunkOf,
  HEP_HEADER_BYTES,
  HepPacket,
  idAt,
  lengthAt,
  MAX_HEP_BYTES,
  packetEnd,
} from '../events/hep.js';
import { RecordError } from '../events/reject.js';
import { hashOf } from '../events/text-cache.js';
import { BATCH_BYTES, type Addressed } from '../kafka/index.js';
import { parseStartLine } from '../sip/parse-message.js';

/** Whole packets, one after another, and the hash of each one's Call-ID. */
export interface Batch {
  readonly bytes: Buffer;
  readonly hashes: readonly number[];
}

/** Gathers packets into a batch, in one buffer that it uses again. */
export class BatchBuilder {
  size = 0;
  private readonly buffer = Buffer.allocUnsafeSlow(BATCH_BYTES + 2 * MAX_HEP_BYTES);
  private hashes: number[] = [];

  get count(): number {
    return this.hashes.length;
  }

  get isFull(): boolean {
    return this.size >= BATCH_BYTES;
  }

  add(packet: HepPacket, label: Buffer, hash: number): void {
    this.size = rewrite(packet, label, this.buffer, this.size);
    this.hashes.push(hash);
  }

  take(): Batch {
    const batch = { bytes: Buffer.from(this.buffer.subarray(0, this.size)), hashes: this.hashes };
    this.size = 0;
    this.hashes = [];
    return batch;
  }
}

/** One Kafka record for each partition, so that the packets of a Call-ID stay on one. */
export function recordsOf({ bytes, hashes }: Batch, partitions: number): Addressed[] {
  const shares = new Map<number, Uint8Array[]>();
  let start = 0;
  for (const hash of hashes) {
    const length = lengthAt(bytes, start);
    const packet = new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
    const share = shares.get(hash % partitions);
    if (share) share.push(packet);
    else shares.set(hash % partitions, [packet]);
    start += length;
  }
  return Array.from(shares, ([partition, packets]) => ({
    partition,
    value: Buffer.concat(packets),
  }));
}

/** Of a batch of two packets or more. */
export function halvesOf({ bytes, hashes }: Batch): [Batch, Batch] {
  const count = hashes.length >> 1;
  let middle = 0;
  for (let packet = 0; packet < count; packet++) middle += lengthAt(bytes, middle);
  return [
    { bytes: bytes.subarray(0, middle), hashes: hashes.slice(0, count) },
    { bytes: bytes.subarray(middle), hashes: hashes.slice(count) },
  ];
}

/** The whole packets among a batch's bytes, which may be cut short or damaged anywhere. */
export function intactPacketsOf(bytes: Buffer): Batch {
  const packets: Buffer[] = [];
  const hashes: number[] = [];
  for (let start = 0; (start = bytes.indexOf('HEP3', start)) !== -1;) {
    const end = packetEnd(bytes, start);
    const hash = end === -1 ? NOT_SIP : hashIfWhole(bytes, start, end);
    if (hash === NOT_SIP) start++;
    else {
      packets.push(bytes.subarray(start, end));
      hashes.push(hash);
      start = end;
    }
  }
  return { bytes: Buffer.concat(packets), hashes };
}

function hashIfWhole(bytes: Buffer, start: number, end: number): number {
  try {
    return callHashOf(new HepPacket(bytes, start, end));
  } catch (error) {
    if (error instanceof RecordError) return NOT_SIP;
    throw error;
  }
}

/** Writes the packet and its label into `out`, which has room for two packets. Returns the end. */
function rewrite(packet: HepPacket, label: Buffer, out: Buffer, start: number): number {
  let added = packet.time === null ? Buffer.concat([label, timeChunks(Date.now())]) : label;
  let end = copy(packet, out, start, true);
  if (end - start + added.length > MAX_HEP_BYTES) {
    added = Buffer.concat([
      added,
      chunkOf(CHUNK.compressedPayload, deflateRawSync(packet.payload())),
    ]);
    end = copy(packet, out, start, false);
    if (end - start + added.length > MAX_HEP_BYTES) throw tooLarge();
  }
  out.set(added, end);
  end += added.length;
  out.writeUInt16BE(end - start, start + 4);
  return end;
}

function copy(packet: HepPacket, out: Buffer, to: number, withPayload: boolean): number {
  const { bytes, start, end } = packet;
  let from = start;
  for (let at = start + HEP_HEADER_BYTES; at < end; at += lengthAt(bytes, at)) {
    if (isKept(idAt(bytes, at), withPayload)) continue;
    to += bytes.copy(out, to, from, at);
    from = packet.endOf(at);
  }
  return to + bytes.copy(out, to, from, end);
}

function isKept(id: number, withPayload: boolean): boolean {
  if (id === CHUNK.payload || id === CHUNK.compressedPayload) return withPayload;
  return id !== CHUNK.key && id !== CHUNK.role && id !== CHUNK.direction;
}

function timeChunks(time: number): Buffer {
  const uint32 = (value: number): Buffer =>
    Buffer.of(value >>> 24, value >>> 16, value >>> 8, value);
  return Buffer.concat([
    chunkOf(CHUNK.seconds, uint32(Math.floor(time / 1000))),
    chunkOf(CHUNK.microseconds, uint32((time % 1000) * 1000)),
  ]);
}

function tooLarge(): RecordError {
  return new RecordError('too-large', 'the HEP packet has no room for its node name');
}

export const NOT_SIP = -1;

const CALL_ID = Buffer.from('call-id');
const LOWER_CASE = 0x20;
const [LF, SPACE, COLON, I] = [0x0a, 0x20, 0x3a, 0x69];

/**
 * A hash of the packet's Call-ID, found without parsing the message. It only picks a partition, so
 * a wrong one costs speed and nothing else. What has a Call-ID or a start line counts as SIP, so
 * that the broken ones are kept as rejects.
 */
export function callHashOf(packet: HepPacket): number {
  if (!packet.isSip) return NOT_SIP;
  const { bytes, payloadAt, compressedAt } = packet;
  if (!compressedAt) return scan(bytes, payloadAt + HEP_HEADER_BYTES, packet.endOf(payloadAt));
  const payload = packet.payload();
  return scan(payload, 0, payload.length);
}

function scan(bytes: Buffer, start: number, end: number): number {
  for (let at = start; at < end; at++) {
    if (bytes[at] !== LF) continue;
    let from = afterName(bytes, at + 1);
    if (from === -1) continue;
    while (from < end && (bytes[from] ?? 0) <= SPACE) from++;
    if (from >= end || bytes[from++] !== COLON) continue;
    while (from < end && (bytes[from] ?? 0) <= SPACE) from++;
    let to = from;
    while (to < end && (bytes[to] ?? 0) > SPACE) to++;
    return hashOf(bytes, from, to);
  }
  const [line = ''] = bytes.toString(undefined, start, end).trimStart().split('\n', 1);
  return parseStartLine(line) ? 0 : NOT_SIP;
}

/** Where "Call-ID" or its compact form ends, if one starts there; else -1. */
function afterName(bytes: Buffer, start: number): number {
  if (((bytes[start] ?? 0) | LOWER_CASE) === I) return start + 1;
  for (let at = 0; at < CALL_ID.length; at++)
    if (((bytes[start + at] ?? 0) | LOWER_CASE) !== CALL_ID[at]) return -1;
  return start + CALL_ID.length;
}
