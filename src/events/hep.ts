// HEP3, the Homer Encapsulation Protocol: "HEP3", a length, then chunks of vendor, type and length.
import { inflateRawSync, unzipSync } from 'node:zlib';

import { endpointOf } from './endpoint.js';
import { MAX_RECORD_BYTES, RecordError } from './reject.js';
import { looseUtf8, storable } from './text.js';

export interface HepPacket {
  /** Unix milliseconds on the sender's clock. */
  readonly time: number | null;
  readonly source: string | null;
  readonly destination: string | null;
  readonly captureId: number | null;
  readonly nodeName: string | null;
  readonly key: Buffer | null;
  /** False for RTCP reports, logs and keep-alives. */
  readonly isSip: boolean;
  /** Inflates if need be, so check the key first. */
  payload(): Buffer;
}

export const HEP_HEADER_BYTES = 6;

const CHUNK = {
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
  nodeName: 19,
} as const;

const SIP = 1;
const MAGIC = 0x48455033;

export function isHep(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32BE(0) === MAGIC;
}

/** Throws a RecordError if the bytes are not exactly one packet. */
export function parseHep(bytes: Buffer): HepPacket {
  const chunks = chunksOf(bytes);
  const number = (type: number): number | null => {
    const chunk = chunks.get(type);
    if (!chunk) return null;
    if (chunk.length >= 1 && chunk.length <= 4) return chunk.readUIntBE(0, chunk.length);
    throw new RecordError('bad-hep', `HEP chunk ${type} has ${chunk.length} bytes for a number`);
  };
  const endpoint = (v4: number, v6: number, port: number): string | null =>
    endpointOf(chunks.get(v4) ?? chunks.get(v6), number(port));

  const seconds = number(CHUNK.seconds);
  const name = chunks.get(CHUNK.nodeName);
  const plain = chunks.get(CHUNK.payload);
  const compressed = chunks.get(CHUNK.compressedPayload);
  return {
    time: seconds ? seconds * 1000 + Math.floor((number(CHUNK.microseconds) ?? 0) / 1000) : null,
    source: endpoint(CHUNK.sourceV4, CHUNK.sourceV6, CHUNK.sourcePort),
    destination: endpoint(CHUNK.destinationV4, CHUNK.destinationV6, CHUNK.destinationPort),
    captureId: number(CHUNK.captureId),
    nodeName: (name && storable(looseUtf8(name)).trim()) || null,
    key: chunks.get(CHUNK.key) ?? null,
    isSip: (number(CHUNK.payloadType) ?? SIP) === SIP && (plain ?? compressed) !== undefined,
    payload: () => (compressed ? inflate(compressed) : (plain ?? Buffer.alloc(0))),
  };
}

/** The name of an agent that has not been given one. */
export function agentName({ nodeName, captureId }: HepPacket): string {
  return nodeName ?? (captureId === null ? 'hep' : `hep-${captureId}`);
}

function chunksOf(bytes: Buffer): Map<number, Buffer> {
  if (!isHep(bytes)) throw new RecordError('bad-hep', 'the packet is not HEP version 3');
  if (bytes.length < HEP_HEADER_BYTES || bytes.readUInt16BE(4) !== bytes.length)
    throw new RecordError('bad-hep', 'the HEP packet is not as long as it says');

  const chunks = new Map<number, Buffer>();
  for (let at = HEP_HEADER_BYTES; at < bytes.length;) {
    const length = at + 6 <= bytes.length ? bytes.readUInt16BE(at + 4) : 0;
    if (length < 6 || at + length > bytes.length)
      throw new RecordError('bad-hep', `the HEP chunk at byte ${at} has a wrong length`);
    const isGeneric = bytes.readUInt16BE(at) === 0;
    if (isGeneric) chunks.set(bytes.readUInt16BE(at + 2), bytes.subarray(at + 6, at + length));
    at += length;
  }
  return chunks;
}

/** Agents send zlib, gzip or bare deflate. */
function inflate(bytes: Buffer): Buffer {
  for (const method of [unzipSync, inflateRawSync]) {
    try {
      return method(bytes, { maxOutputLength: MAX_RECORD_BYTES });
    } catch (error) {
      if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE')
        throw new RecordError('too-large', 'the HEP payload inflates to over 256 KiB');
    }
  }
  throw new RecordError('bad-hep', 'the compressed HEP payload cannot be inflated');
}
