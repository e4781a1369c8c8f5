import { decodeEvents, decodeRecord } from './decode-record.js';
import type { Defaults, SipEvent } from './event.js';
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
