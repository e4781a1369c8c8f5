// https://kafka.apache.org/documentation/#recordbatch
import { crc32c } from './crc32c.js';

const LENGTH_END = 12;
const MAGIC_AT = 16;
const CRC_AT = 17;
const CRC_END = 21;
const HEADER_BYTES = 61;

export interface AbortedTransaction {
  readonly producerId: string;
  readonly firstOffset: string;
}

/** Records as their producer sent them and Kafka keeps them: one header, and a compressed body. */
export class RecordBatch {
  baseOffset: bigint;
  /** The offset that follows it. */
  next: bigint;
  isAborted = false;
  /** Why none of its bytes can be trusted; null if they can. A broker checks them only on arrival. */
  damage: string | null;
  private readonly attributes: number;

  constructor(readonly bytes: Buffer) {
    this.damage = isIntact(bytes) ? null : 'its checksum is wrong';
    if (this.damage && (bytes[MAGIC_AT] ?? 0) < 2)
      throw new Error('the topic holds records that are damaged, or from before Kafka 0.11');
    if (bytes.length < HEADER_BYTES) throw new Error('the length of a record batch is damaged');
    this.baseOffset = bytes.readBigInt64BE(0);
    this.attributes = bytes.readInt16BE(21);
    this.next = this.baseOffset + BigInt(bytes.readInt32BE(23) + 1);
  }

  get codec(): number {
    return this.attributes & 0x07;
  }

  /** Set where the topic stamps records with the broker's time, in place of their own. */
  get appendTime(): number | null {
    return this.attributes & 0x08 ? Number(this.bytes.readBigInt64BE(35)) : null;
  }

  get isTransactional(): boolean {
    return (this.attributes & 0x10) !== 0;
  }

  /** It marks the end of a transaction. */
  get isControl(): boolean {
    return (this.attributes & 0x20) !== 0;
  }

  get baseTimestamp(): number {
    return this.appendTime ?? Number(this.bytes.readBigInt64BE(27));
  }

  get producerId(): string {
    return String(this.bytes.readBigInt64BE(43));
  }

  get count(): number {
    return this.bytes.readInt32BE(57);
  }

  get body(): Buffer {
    return this.bytes.subarray(HEADER_BYTES);
  }

  /** Its checksum, extent and times: another topic's batch at this offset would have others. */
  get digest(): string {
    return this.bytes.toString('base64', CRC_AT, 43);
  }
}

/** The whole batches of one partition's fetch, which may be cut off anywhere. */
export function splitBatches(bytes: Buffer): RecordBatch[] {
  const batches: RecordBatch[] = [];
  for (let at = 0; at + LENGTH_END <= bytes.length;) {
    const end = at + LENGTH_END + bytes.readUInt32BE(at + LENGTH_END - 4);
    if (end > bytes.length) break;
    // If the damage was in a length, no batch starts here.
    if (batches.at(-1)?.damage && !isIntact(bytes.subarray(at, end))) break;
    batches.push(new RecordBatch(bytes.subarray(at, end)));
    at = end;
  }
  return batches;
}

function isIntact(batch: Buffer): boolean {
  return (
    batch.length >= HEADER_BYTES && batch.readUInt32BE(CRC_AT) === crc32c(batch.subarray(CRC_END))
  );
}

/**
 * Gives each damaged batch the offsets that its neighbours leave, so that reading neither skips nor
 * stalls. The checksum leaves out the base offset, so a batch that overlaps another is damaged too.
 */
export function placeDamaged(batches: readonly RecordBatch[], asked: bigint, end: bigint): void {
  batches.forEach((batch, at) => {
    const [before, after] = [batches[at - 1], batches[at + 1]];
    const from = before?.next ?? asked;
    const isTooEarly = before ? batch.baseOffset < from : batch.next <= from;
    const isTooLate = batch.baseOffset > from && batch.next > (after?.baseOffset ?? end);
    if (isTooEarly || isTooLate) batch.damage ??= 'its offsets overlap those of another';
    if (!batch.damage) return;

    // Two of its fields tell its extent. Where they differ, each fetch passes one more offset of it.
    const isSure =
      batch.next - batch.baseOffset === BigInt(batch.count) && batch.baseOffset <= from;
    const next = after?.baseOffset ?? (isSure && !isTooEarly ? batch.next : from);
    if (before || isTooEarly || batch.baseOffset > from) batch.baseOffset = from;
    batch.next = next > from && next <= end ? next : from + 1n;
  });
}

/** An aborted transaction runs from its first offset to its producer's next marker (KIP-98). */
export function markAborted(
  batches: readonly RecordBatch[],
  transactions: readonly AbortedTransaction[],
): void {
  if (transactions.length === 0) return;
  // The broker lists them by their ends.
  const ahead = transactions
    .map(({ producerId, firstOffset }) => ({ producerId, first: BigInt(firstOffset) }))
    .sort((a, b) => Number(b.first - a.first));
  const aborting = new Set<string>();
  for (const batch of batches) {
    for (let begun = ahead.at(-1); begun && begun.first < batch.next; begun = ahead.at(-1)) {
      aborting.add(begun.producerId);
      ahead.pop();
    }
    if (batch.isControl) aborting.delete(batch.producerId);
    else batch.isAborted = batch.isTransactional && aborting.has(batch.producerId);
  }
}
