import type { SipMessage } from '../sip/message.js';

/** One SIP message as one network element saw it. */
export interface SipEvent {
  /** Unix milliseconds, on the node's clock. */
  readonly time: number;
  readonly node: string;
  readonly role: string | null;
  readonly direction: 'in' | 'out' | null;
  /** `host:port`, as text. Never dialled or looked up. */
  readonly source: string | null;
  readonly destination: string | null;
  readonly message: SipMessage;
}

/** What stands in for the fields that a record does not give. */
export interface Defaults {
  /** Unix milliseconds: the Kafka timestamp or the time of receipt. Null if a time is required. */
  readonly time: number | null;
  readonly node?: string;
}
