import type { SipFault } from '../sip/message.js';

export type RejectCode =
  | SipFault
  | 'empty'
  | 'too-large'
  | 'bad-json'
  | 'bad-hep'
  | 'bad-field'
  | 'bad-time'
  | 'missing-time'
  | 'too-late'
  | 'unprocessable'
  | 'damaged-batch'
  | 'offsets-lost';

/** Why a record gives no event. */
export interface Rejection {
  readonly code: RejectCode;
  readonly reason: string;
}

export const MAX_RECORD_BYTES = 256 * 1024;

/** Thrown by the readers of a record's parts; `decodeRecord` turns it into a rejection. */
export class RecordError extends Error {
  constructor(
    readonly code: RejectCode,
    reason: string,
  ) {
    super(reason);
  }
}

/** A value as a reason may quote it: short, and on one line. */
export function quoted(value: unknown): string {
  try {
    const json = JSON.stringify(value);
    return json.length > 60 ? `${json.slice(0, 60).toWellFormed()}…` : json;
  } catch {
    return 'a deeply nested value';
  }
}
