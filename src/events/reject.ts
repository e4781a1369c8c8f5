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
  | 'unprocessable'
  | 'offsets-lost';

/** Why a record gives no event. */
export interface Rejection {
  readonly code: RejectCode;
  readonly reason: string;
}

export const MAX_RECORD_BYTES = 256 * 1024;
