// HEP3, the Homer Encapsulation Protocol: "HEP3", a length, then chunks of vendor, type and length.
import { deflateRawSync, inflateRawSync, unzipSync } from 'node:zlib';

import { endpointOf } from './endpoint.js';
import { MAX_RECORD_BYTES, RecordError } from './reject.js';
import { TextCache } from './text-cache.js';
import { looseUtf8, storable } from './text.js';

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
function packetOf(chunks: readonly Buffer[]): Buffer {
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

const SIP = 1;
const NO_PORT = -1;
const TCP = 6;
/** What Kamailio, OpenSIPS and FreeSWITCH give as the IP protocol of TLS. */
const TLS = 22;

const textOf = (bytes: Buffer, start?: number, end?: number): string | null =>
  storable(looseUtf8(bytes, start, end)).trim() || null;

const names = new TextCache((bytes) => textOf(bytes));
const endpoints = new TextCache((address, port) =>
  endpointOf(address, port === NO_PORT ? null : port),
);

/** One HEP3 packet, read in place. Of two chunks of a type, the later counts. */
export class HepPacket {
  readonly captureId: number | null = null;
  readonly direction: 'in' | 'out' | null = null;
  /** Where the chunk starts in `bytes`; 0 if there is none. */
  readonly keyAt: number = 0;
  readonly payloadAt: number = 0;
  readonly compressedAt: number = 0;
  private readonly sourceAt: number = 0;
  private readonly destinationAt: number = 0;
  private readonly correlationIdAt: number = 0;
  private readonly nodeNameAt: number = 0;
  private readonly roleAt: number = 0;
  private readonly sourcePort: number = NO_PORT;
  private readonly destinationPort: number = NO_PORT;
  private readonly seconds: number = 0;
  private readonly microseconds: number = 0;
  private readonly payloadType: number = SIP;
  private readonly protocolAt: number = 0;

  /** Throws a RecordError if those bytes are not exactly one packet. */
  constructor(
    readonly bytes: Buffer,
    readonly start = 0,
    readonly end = bytes.length,
  ) {
    if (!isHep(bytes, start)) throw new RecordError('bad-hep', 'the packet is not HEP version 3');
    if (end - start < HEP_HEADER_BYTES || lengthAt(bytes, start) !== end - start)
      throw new RecordError('bad-hep', 'the HEP packet is not as long as it says');

    for (let at = start + HEP_HEADER_BYTES, length; at < end; at += length) {
      length = lengthAt(bytes, at);
      if (length < HEP_HEADER_BYTES || at + length > end)
        throw new RecordError('bad-hep', `the HEP chunk at byte ${at - start} has a wrong length`);
      // prettier-ignore
      switch (idAt(bytes, at)) {
        case CHUNK.protocol: this.protocolAt = at; break;
        case CHUNK.sourceV4: this.sourceAt = at; break;
        case CHUNK.destinationV4: this.destinationAt = at; break;
        case CHUNK.sourceV6: this.sourceAt ||= at; break;
        case CHUNK.destinationV6: this.destinationAt ||= at; break;
        case CHUNK.sourcePort: this.sourcePort = numberAt(bytes, at); break;
        case CHUNK.destinationPort: this.destinationPort = numberAt(bytes, at); break;
        case CHUNK.seconds: this.seconds = numberAt(bytes, at); break;
        case CHUNK.microseconds: this.microseconds = numberAt(bytes, at); break;
        case CHUNK.payloadType: this.payloadType = numberAt(bytes, at); break;
        case CHUNK.captureId: this.captureId = numberAt(bytes, at); break;
        case CHUNK.key: this.keyAt = at; break;
        case CHUNK.payload: this.payloadAt = at; break;
        case CHUNK.compressedPayload: this.compressedAt = at; break;
        case CHUNK.correlationId: this.correlationIdAt = at; break;
        case CHUNK.nodeName: this.nodeNameAt = at; break;
        case CHUNK.role: this.roleAt = at; break;
        case CHUNK.direction: this.direction = DIRECTIONS[numberAt(bytes, at)] ?? null; break;
      }
    }
  }

  /** Unix milliseconds on the sender's clock. */
  get time(): number | null {
    return this.seconds ? this.seconds * 1000 + Math.floor(this.microseconds / 1000) : null;
  }

  get source(): string | null {
    return this.cached(endpoints, this.sourceAt, this.sourcePort);
  }

  get destination(): string | null {
    return this.cached(endpoints, this.destinationAt, this.destinationPort);
  }

  get nodeName(): string | null {
    return this.cached(names, this.nodeNameAt);
  }

  /** The name of an agent that has not been given one. */
  get agentName(): string {
    return this.nodeName ?? (this.captureId === null ? 'hep' : `hep-${this.captureId}`);
  }

  get role(): string | null {
    return this.cached(names, this.roleAt);
  }

  get correlationId(): string | null {
    const at = this.correlationIdAt;
    return at ? textOf(this.bytes, at + HEP_HEADER_BYTES, this.endOf(at)) : null;
  }

  /** False for RTCP reports, logs and keep-alives. */
  get isSip(): boolean {
    return this.payloadType === SIP && (this.payloadAt > 0 || this.compressedAt > 0);
  }

  /** Whether the payload came over TCP or TLS, and so may start or end anywhere in a message. */
  get isStream(): boolean {
    const protocol = this.protocolAt && this.bytes[this.endOf(this.protocolAt) - 1];
    return protocol === TCP || protocol === TLS;
  }

  /** The same for the packets that one agent makes of one direction of a connection. */
  get flow(): string {
    return [this.captureId, this.nodeName, this.source, this.destination].join(' ');
  }

  /** A copy with another payload, and without the key. Throws a RecordError if that does not fit. */
  with(payload: Buffer, keepsCorrelationId = true): HepPacket {
    const dropped: number[] = [CHUNK.key, CHUNK.payload, CHUNK.compressedPayload];
    if (!keepsCorrelationId) dropped.push(CHUNK.correlationId);
    const kept: Buffer[] = [];
    for (let at = this.start + HEP_HEADER_BYTES; at < this.end; at = this.endOf(at))
      if (!dropped.includes(idAt(this.bytes, at)))
        kept.push(this.bytes.subarray(at, this.endOf(at)));
    const others = Buffer.concat(kept);
    const chunk =
      2 * HEP_HEADER_BYTES + others.length + payload.length <= MAX_HEP_BYTES
        ? chunkOf(CHUNK.payload, payload)
        : chunkOf(CHUNK.compressedPayload, deflateRawSync(payload));
    return new HepPacket(packetOf([others, chunk]));
  }

  /** Of a packet that `isSip`. Inflates if need be, so check the key first. */
  payload(): Buffer {
    const at = this.compressedAt || this.payloadAt;
    const bytes = this.bytes.subarray(at + HEP_HEADER_BYTES, this.endOf(at));
    return this.compressedAt ? inflate(bytes) : bytes;
  }

  payloadText(): string {
    if (this.compressedAt) return looseUtf8(this.payload());
    return looseUtf8(this.bytes, this.payloadAt + HEP_HEADER_BYTES, this.endOf(this.payloadAt));
  }

  endOf(chunkAt: number): number {
    return chunkAt + lengthAt(this.bytes, chunkAt);
  }

  private cached(cache: TextCache<string | null>, at: number, extra?: number): string | null {
    return at ? cache.get(this.bytes, at + HEP_HEADER_BYTES, this.endOf(at), extra) : null;
  }
}

function numberAt(bytes: Buffer, chunkAt: number): number {
  const size = lengthAt(bytes, chunkAt) - HEP_HEADER_BYTES;
  if (size < 1 || size > 4) {
    const type = idAt(bytes, chunkAt) & 0xffff;
    throw new RecordError('bad-hep', `HEP chunk ${type} has ${size} bytes for a number`);
  }
  let value = 0;
  for (let at = 0; at < size; at++)
    value = (value << 8) | (bytes[chunkAt + HEP_HEADER_BYTES + at] ?? 0);
  return value >>> 0;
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
