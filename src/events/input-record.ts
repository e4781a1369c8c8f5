import { decodeEvents, decodeRecord } from './decode-record.js';
import type { Defaults, SipEvent } from './event.js';
import { packetEnd } from './hep.js';
import type { Rejection } from './reject.js';

/** One record from Kafka, HTTP or a file, not yet read. */
export interface InputRecord {
  /** Where it came from, such as `kafka:sip.events/3@1207` or `calls.jsonl:12`. */
  readonly origin: string;
  readonly bytes: Buffer;
  readonly defaults: Defaults;
  /** Set where whatever cut the record out already knows that it cannot be used. */
  readonly rejection?: Rejection;
}

export function readRecord(record: InputRecord): SipEvent | Rejection {
  return record.rejection ?? decodeRecord(record.bytes, record.defaults);
}

/** An event for each SIP message of the record, nearly always one, and at most one rejection. */
export function readEvents(record: InputRecord): (SipEvent | Rejection)[] {
  return record.rejection ? [record.rejection] : decodeEvents(record.bytes, record.defaults);
}

/** One of the HEP packets of a record. */
class PacketRecord implements InputRecord {
  readonly defaults: Defaults;

  constructor(
    private readonly whole: InputRecord,
    private readonly index: number,
    readonly bytes: Buffer,
  ) {
    this.defaults = whole.defaults;
  }

  get origin(): string {
    return `${this.whole.origin}#${this.index}`;
  }
}

/**
 * Adds a record to a list: as it is, or as one record for each packet if it is a run of HEP packets.
 * What follows the last whole packet is a record too, and so becomes a reject.
 */
export function pushPackets(records: InputRecord[], record: InputRecord): void {
  const { bytes } = record;
  const first = record.rejection ? -1 : packetEnd(bytes, 0);
  if (first === -1 || first === bytes.length) {
    records.push(record);
    return;
  }
  for (let start = 0, index = 0; start < bytes.length; index++) {
    const found = packetEnd(bytes, start);
    const end = found === -1 ? bytes.length : found;
    records.push(new PacketRecord(record, index, bytes.subarray(start, end)));
    start = end;
  }
}
