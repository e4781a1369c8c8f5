import type { InputRecord } from '../../../events/input-record.js';
import { pushPackets } from '../../../events/split-packets.js';
import { messageOf } from '../../../support/errors.js';
import { decompress } from './codecs.js';
import { FieldReader, KafkaRecord, type RecordContext } from './kafka-record.js';
import type { RecordBatch } from './record-batch.js';

/** Some records of a batch, and the offset to read after them. */
export interface Slice {
  readonly records: readonly InputRecord[];
  readonly next: bigint;
  /** Of the record at `next`, if that is in the same batch. */
  readonly nextTimestamp?: number;
}

/** More than a broker takes by default, so only a compressed record can be cut. */
const MAX_KEPT_BYTES = 2 * 1024 * 1024;
const NOTHING: Buffer = Buffer.alloc(0);

/** Finds the records in a batch's body, which comes in pieces that end anywhere. */
class RecordSplitter {
  count = 0;
  private rest = NOTHING;
  /** What is still to come of a record that was cut. */
  private toSkip = 0;

  constructor(private readonly context: RecordContext) {}

  *split({ buffer, byteOffset, length }: Uint8Array): Generator<KafkaRecord> {
    const skipped = Math.min(this.toSkip, length);
    this.toSkip -= skipped;
    const piece = Buffer.from(buffer, byteOffset + skipped, length - skipped);
    const bytes = this.rest.length === 0 ? piece : Buffer.concat([this.rest, piece]);
    const fields = new FieldReader(bytes);
    let start = 0;
    for (;;) {
      const size = fields.length();
      if (!(fields.at + Math.min(size, MAX_KEPT_BYTES) <= bytes.length)) break;
      start = fields.at + size;
      const isCut = size > MAX_KEPT_BYTES;
      const kept = isCut ? new FieldReader(fields.take(MAX_KEPT_BYTES)) : fields;
      const record = new KafkaRecord(this.context, kept, isCut);
      if (!isCut && fields.at !== start) throw new Error('a record has the wrong length');
      fields.at = start;
      this.count++;
      yield record;
    }
    this.toSkip += Math.max(0, start - bytes.length);
    this.rest = bytes.subarray(start);
  }
}

/**
 * The records of a batch from one offset on, in slices of at most `size`. Only as much is
 * decompressed as has been asked for. The last slice, which may be empty, reaches the batch's end.
 */
export async function* readBatch(
  partition: string,
  batch: RecordBatch,
  from: bigint,
  size: number,
): AsyncGenerator<Slice, void> {
  const { baseOffset, baseTimestamp, appendTime, next } = batch;
  if (next <= from) return;
  let records: InputRecord[] = [];
  if (batch.isControl || batch.isAborted || batch.count === 0) {
    yield { records, next };
    return;
  }

  const splitter = new RecordSplitter({ partition, baseOffset, baseTimestamp, appendTime });
  const firstDelta = Number(from - baseOffset);
  let bytes = 0;
  try {
    for await (const piece of decompress(batch.codec, batch.body)) {
      for (const record of splitter.split(piece)) {
        if (record.offsetDelta < firstDelta) continue;
        if (records.length >= size || (records.length > 0 && bytes >= MAX_KEPT_BYTES)) {
          const { offsetDelta, timestamp } = record;
          yield { records, next: baseOffset + BigInt(offsetDelta), nextTimestamp: timestamp };
          [records, bytes] = [[], 0];
        }
        pushPackets(records, record);
        bytes += record.bytes.length;
      }
    }
    if (splitter.count !== batch.count)
      throw new Error(`it has ${splitter.count} of its ${batch.count} records`);
  } catch (error) {
    records.push(unreadable(partition, batch, error));
  }
  yield { records, next };
}

/** A damaged batch is kept whole as a reject, and does not block its partition. */
function unreadable(partition: string, batch: RecordBatch, error: unknown): InputRecord {
  const offsets = `offsets ${batch.baseOffset} to ${batch.next - 1n}`;
  return {
    origin: `kafka:${partition}@${batch.baseOffset}`,
    bytes: batch.bytes,
    defaults: { time: null },
    rejection: {
      code: 'unprocessable',
      reason: `the Kafka record batch of ${offsets} cannot be read: ${messageOf(error)}`,
    },
  };
}
