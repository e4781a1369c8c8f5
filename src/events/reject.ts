import type { SipFault } from '../sip/message.js';

export type RejectCode =
  | SipFault
  | 'empty'
  | 'too-large'
  | 'bad-encoding'
  | 'bad-json'
  | 'bad-hep'
  | 'bad-field'
  | 'bad-time'
  | 'too-late'
  | 'offsets-lost';

/** Why a record gives no event. */
export interface Rejection {
  readonly code: RejectCode;
  readonly reason: string;
}

/** A rejected record, with all that is needed to mend it and send it again. */
export interface Reject extends Rejection {
  /** Where it came from, such as `kafka:sip.events/3@1207` or `calls.jsonl:12`. */
  readonly origin: string;
  readonly bytes: Uint8Array;
}

export const MAX_RECORD_BYTES = 256 * 1024;
