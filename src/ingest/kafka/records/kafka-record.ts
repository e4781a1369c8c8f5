// https://kafka.apache.org/documentation/#record
import type { Defaults } from '../../../events/event.js';
import type { InputRecord } from '../../../events/input-record.js';
import { MAX_RECORD_BYTES, type Rejection } from '../../../events/reject.js';
import { parseTime } from '../../../events/time.js';

/** What the records of one batch have in common. */
export interface RecordContext {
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
export class FieldReader {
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
export class KafkaRecord implements InputRecord {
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

    let when: Defaults = timestamp === -1 ? NO_TIMESTAMP : { time: timestamp };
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
