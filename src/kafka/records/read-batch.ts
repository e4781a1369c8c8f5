import type { Defaults } from '../../events/event.js';
import { pushPackets, type InputRecord } from '../../events/input-record.js';
import { MAX_RECORD_BYTES, type RejectCode, type Rejection } from '../../events/reject.js';
import { isTime, parseTime } from '../../events/time.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { decompress } from './codecs.js';
import type { RecordBatch } from './record-batch.js';

// https://kafka.apache.org/documentation/#record

/** What the records of one batch have in common. */
interface RecordContext {
  /** Such as `sip.events/3`. */
  readonly partition: string;
  readonly baseOffset: bigint;
  readonly baseTimestamp: number;
  readonly appendTime: number | null;
}

const TOO_LARGE: Rejection = {
  code: 'too-large',
  reason: `the record is over ${MAX_RECORD_BYTES / 1024} KiB, and only its beginning is kept`,
};

// Events that arrive together would all have one time, and their calls be charged as 0 ms.
const APPEND_TIME: Defaults = {
  time: null,
  whyNoTime: "its topic has LogAppendTime, which is not the event's time; give it a time header",
};
const NO_TIMESTAMP: Defaults = { time: null, whyNoTime: 'its Kafka record has no timestamp' };

/** A place in a buffer, which moves on as fields are read. */
class FieldReader {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  /** A zigzag varint; NaN if the buffer ends before it does. */
  number(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.at++];
      if (byte === undefined) return NaN;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
  }

  /** The length of a key or a value. A null one counts as empty. */
  length(): number {
    return Math.max(0, this.number());
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/** A Kafka record as input. Its headers `node` and `time` stand in for fields that it lacks. */
class KafkaRecord implements InputRecord {
  readonly offsetDelta: number;
  readonly timestamp: number;
  readonly bytes: Buffer;
  readonly defaults: Defaults;
  readonly rejection: Rejection | undefined;

  /** Reads what follows the record's length. Of one that `isCut`, the end is not there to read. */
  constructor(
    private readonly context: RecordContext,
    fields: FieldReader,
    isCut: boolean,
  ) {
    fields.at++; // attributes
    const timestamp = context.baseTimestamp + fields.number();
    this.timestamp = context.appendTime ?? timestamp;
    this.offsetDelta = fields.number();
    const keyLength = fields.length();
    fields.at += keyLength;
    this.bytes = fields.take(fields.length());
    this.rejection = isCut ? TOO_LARGE : undefined;

    let when: Defaults = isTime(timestamp) ? { time: timestamp } : NO_TIMESTAMP;
    if (context.appendTime !== null) when = APPEND_TIME;
    let node: string | undefined;
    for (let headers = isCut ? 0 : fields.number(); headers > 0; headers--) {
      const name = fields.take(fields.length()).toString();
      const value = fields.take(fields.length());
      if (Number.isNaN(fields.at)) throw new Error('a header runs past the end of its record');
      if (value.length === 0) continue;
      if (name === 'node') node = value.toString();
      else if (name === 'time') when = { time: parseTime(value.toString()) };
    }
    this.defaults = node === undefined ? when : { ...when, node };
  }

  get origin(): string {
    const { partition, baseOffset } = this.context;
    return `kafka:${partition}@${baseOffset + BigInt(this.offsetDelta)}`;
  }
}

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
  if (batch.damage) {
    yield { records: [unreadable(partition, batch, 'damaged-batch', batch.damage)], next };
    return;
  }
  if (batch.isControl || batch.isAborted || batch.count === 0) {
    yield { records, next };
    return;
  }

  const splitter = new RecordSplitter({ partition, baseOffset, baseTimestamp, appendTime });
  const firstDelta = Number(from - baseOffset);
  const extent = Number(next - baseOffset);
  let lastDelta = -1;
  let bytes = 0;
  try {
    for await (const piece of decompress(batch.codec, batch.body)) {
      for (const record of splitter.split(piece)) {
        if (!(record.offsetDelta > lastDelta && record.offsetDelta < extent))
          throw new Error('the offset of a record is out of place');
        lastDelta = record.offsetDelta;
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
    records.push(unreadable(partition, batch, 'unprocessable', messageOf(error)));
  }
  yield { records, next };
}

/** A damaged batch is kept whole as a reject, and does not block its partition. */
function unreadable(
  partition: string,
  { baseOffset, next, bytes }: RecordBatch,
  code: RejectCode,
  fault: string,
): InputRecord {
  const origin = `kafka:${partition}@${baseOffset}`;
  const reason = `the Kafka record batch of offsets ${baseOffset} to ${next - 1n} cannot be read: ${fault}`;
  log.error({ origin, reason }, 'a Kafka batch cannot be read, so events are missing');
  return { origin, bytes, defaults: { time: null }, rejection: { code, reason } };
}
