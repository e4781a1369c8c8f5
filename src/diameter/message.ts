// Messages (RFC 6733 §3), and how they follow each other on a stream.
import { randomInt } from 'node:crypto';

import { readAvps, writeAvps, type Avps } from './avp.js';
import { MalformedError } from './formats.js';

export const FLAG = { request: 0x80, proxiable: 0x40, error: 0x20, retransmitted: 0x10 } as const;

export interface Message {
  readonly flags: number;
  readonly command: number;
  readonly application: number;
  readonly hopByHopId: number;
  readonly endToEndId: number;
  readonly avps: Avps;
}

/** The connection that carries a request gives it its Hop-by-Hop Identifier. */
export type Request = Omit<Message, 'hopByHopId'>;

const VERSION = 1;
const HEADER_SIZE = 20;
/** The header allows 16 MiB. Nothing in charging comes near this. */
const MAX_SIZE = 1024 * 1024;

// §3: the time on top and random bits below keep these unique over a restart.
let nextEndToEndId = ((Date.now() / 1000) << 20) | randomInt(2 ** 20);

/** The first of `count` consecutive End-to-End Identifiers, which wrap at 2^32. */
export function takeEndToEndIds(count = 1): number {
  const first = nextEndToEndId >>> 0;
  nextEndToEndId = first + count;
  return first;
}

// With room to spare, since text that does not fit is cut without an error.
const draft = Buffer.alloc(MAX_SIZE + 8);

/** Throws a `RangeError` if the message is too long, or a number does not fit its format. */
export function encodeMessage(message: Message): Buffer {
  const size = writeAvps(message.avps, draft, HEADER_SIZE);
  if (size > MAX_SIZE) throw new RangeError('the message is too long');
  const bytes = Buffer.from(draft.subarray(0, size));
  bytes[0] = VERSION;
  bytes.writeUIntBE(size, 1, 3);
  bytes[4] = message.flags;
  bytes.writeUIntBE(message.command, 5, 3);
  bytes.writeUInt32BE(message.application, 8);
  bytes.writeUInt32BE(message.hopByHopId, 12);
  bytes.writeUInt32BE(message.endToEndId, 16);
  return bytes;
}

export class MessageReader {
  private rest: Buffer = Buffer.alloc(0);

  /** The messages that this chunk completes. After a `MalformedError` the stream is lost. */
  *read(chunk: Buffer): Generator<Message> {
    this.rest = this.rest.length === 0 ? chunk : Buffer.concat([this.rest, chunk]);
    while (this.rest.length >= 4) {
      const bytes = this.rest;
      const size = bytes.readUIntBE(1, 3);
      if (bytes[0] !== VERSION) throw new MalformedError('the version is not 1');
      if (size < HEADER_SIZE || size > MAX_SIZE || size % 4 !== 0)
        throw new MalformedError(`a message cannot have ${size} octets`);
      if (bytes.length < size) return;
      this.rest = bytes.subarray(size);
      yield {
        flags: bytes.readUInt8(4),
        command: bytes.readUIntBE(5, 3),
        application: bytes.readUInt32BE(8),
        hopByHopId: bytes.readUInt32BE(12),
        endToEndId: bytes.readUInt32BE(16),
        avps: readAvps(bytes.subarray(HEADER_SIZE, size)),
      };
    }
  }
}
