import { lengthAt, MAX_HEP_BYTES, packetEnd } from '../../events/hep-format.js';
import { HepPacket } from '../../events/hep.js';
import { RecordError } from '../../events/reject.js';
import { BATCH_BYTES, type Addressed } from '../kafka/event-producer.js';
import { callHashOf, NOT_SIP } from './call-hash.js';
import { rewrite } from './rewrite.js';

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
