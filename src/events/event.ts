import type { SipMessage } from '../sip/message.js';
import { RecordError } from './reject.js';
import { storable } from './text.js';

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
  /** HEP's chunk 17: what the sender takes the call to be known by, such as another leg's Call-ID. */
  readonly correlationId?: string;
  /** The sender gave 0.0.0.0 or :: as an address, which is now null. */
  readonly hasBlankAddress?: true;
}

/** To be said once of each node whose events have `hasBlankAddress`. */
export const BLANK_ADDRESS_WARNING =
  'this node gives 0.0.0.0 or :: as addresses, which count as unknown: a call that it relays is charged twice unless an icid or a header such as X-CID joins the legs';

/** What stands in for the fields that a record does not give. */
export interface Defaults {
  /** Unix milliseconds: the Kafka timestamp or the time of receipt. Null if a time is required. */
  readonly time: number | null;
  /** Why `time` is null, for the reject. */
  readonly whyNoTime?: string;
  readonly node?: string;
  /** For a bare SIP message: the addresses that a capture or a log gave beside it. */
  readonly source?: string;
  readonly destination?: string;
}

export function defaultTime({ time, whyNoTime }: Defaults): number {
  if (time !== null) return time;
  const why = whyNoTime ? `: ${whyNoTime}` : '';
  throw new RecordError('missing-time', `the event has no date and time${why}`);
}

export function defaultNode({ node = '' }: Defaults, otherwise = 'unknown'): string {
  return storable(node).trim() || otherwise;
}
