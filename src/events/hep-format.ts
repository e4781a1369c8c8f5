// HEP3, the Homer Encapsulation Protocol: "HEP3", a length, then chunks of vendor, type and length.
import { RecordError } from './reject.js';

/** Of a packet and of a chunk alike. Both end in a length that counts the header too. */
export const HEP_HEADER_BYTES = 6;
export const MAX_HEP_BYTES = 0xffff;

const MAGIC = 0x48455033;
/** "HL", the vendor of the chunks that `hopledger bridge` adds. */
const HOPLEDGER = 0x484c0000;

/** The vendor and the type, as one number. */
export const CHUNK = {
  protocol: 2,
  sourceV4: 3,
  destinationV4: 4,
  sourceV6: 5,
  destinationV6: 6,
  sourcePort: 7,
  destinationPort: 8,
  seconds: 9,
  microseconds: 10,
  payloadType: 11,
  captureId: 12,
  key: 14,
  payload: 15,
  compressedPayload: 16,
  correlationId: 17,
  nodeName: 19,
  role: HOPLEDGER + 1,
  direction: HOPLEDGER + 2,
} as const;

/** By the value of the direction chunk. */
export const DIRECTIONS = [null, 'in', 'out'] as const;

const uint16 = (bytes: Buffer, at: number): number =>
  ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);

/** Of the chunk that starts there. */
export function idAt(bytes: Buffer, at: number): number {
  return (uint16(bytes, at) << 16) | uint16(bytes, at + 2);
}

/** Of the packet or the chunk that starts there. */
export function lengthAt(bytes: Buffer, at: number): number {
  return uint16(bytes, at + 4);
}

export function chunkOf(id: number, data: Buffer): Buffer {
  const chunk = Buffer.allocUnsafe(HEP_HEADER_BYTES + data.length);
  if (chunk.length > MAX_HEP_BYTES)
    throw new RecordError('too-large', 'a HEP packet has no room for that much');
  chunk.writeUInt32BE(id, 0);
  chunk.writeUInt16BE(chunk.length, 4);
  data.copy(chunk, HEP_HEADER_BYTES);
  return chunk;
}

/** A packet is laid out as a chunk is. */
export function packetOf(chunks: readonly Buffer[]): Buffer {
  return chunkOf(MAGIC, Buffer.concat(chunks));
}

export function isHep(bytes: Buffer, at = 0): boolean {
  return at + 4 <= bytes.length && idAt(bytes, at) === MAGIC;
}

/** Where the packet that starts there ends; -1 if no whole packet does. */
export function packetEnd(bytes: Buffer, start: number): number {
  if (start + HEP_HEADER_BYTES > bytes.length || !isHep(bytes, start)) return -1;
  const length = lengthAt(bytes, start);
  return length >= HEP_HEADER_BYTES && start + length <= bytes.length ? start + length : -1;
}
