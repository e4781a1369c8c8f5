// A packet as it goes to Kafka: without its key, and with chunks for what only the bridge knows.
import { deflateRawSync } from 'node:zlib';

import {
  CHUNK,
  chunkOf,
  HEP_HEADER_BYTES,
  idAt,
  lengthAt,
  MAX_HEP_BYTES,
} from '../../events/hep-format.js';
import type { HepPacket } from '../../events/hep.js';
import { RecordError } from '../../events/reject.js';

/** Writes the packet and its label into `out`, which has room for two packets. Returns the end. */
export function rewrite(packet: HepPacket, label: Buffer, out: Buffer, start: number): number {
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
