import { readAddresses, readVector } from '../legs/charging-headers.js';
import {
  ACCESS,
  ASSOCIATED_URI,
  CALLED_PARTY_ID,
  DIVERSION,
  HISTORY_INFO,
  SERVED_USER,
  VISITED_NETWORK,
} from '../subscriber/subscriber-headers.js';
import {
  endToEnd,
  endToEndButAck,
  inAnswerToRegister,
  inOpeningTransaction,
  inRetargetedRequest,
  type Placement,
} from './placement.js';

export interface HeaderRule {
  readonly read?: (text: string) => { readonly value: unknown; readonly problem: string | null };
  readonly mayAppear?: Placement;
  /** A message may have only one value of it. */
  readonly single?: true;
  /** It must be removed from a message that leaves this domain. */
  readonly staysIn?: 'home' | 'trust';
}

// RFC 7315 §4.1 to §4.6, RFC 8498 §3 and RFC 3325 §7.
// prettier-ignore
export const HEADER_RULES: ReadonlyMap<string, HeaderRule> = new Map<string, HeaderRule>([
  ['p-charging-vector', { read: readVector, mayAppear: endToEnd, single: true, staysIn: 'trust' }],
  ['p-charging-function-addresses', { read: readAddresses, mayAppear: endToEndButAck, single: true, staysIn: 'home' }],
  ['p-asserted-identity', { staysIn: 'trust' }],
  [ACCESS.name, { read: ACCESS.read, mayAppear: endToEnd, staysIn: 'trust' }],
  [ASSOCIATED_URI.name, { read: ASSOCIATED_URI.read, mayAppear: inAnswerToRegister }],
  [CALLED_PARTY_ID.name, { read: CALLED_PARTY_ID.read, mayAppear: inRetargetedRequest, single: true }],
  [VISITED_NETWORK.name, { read: VISITED_NETWORK.read, mayAppear: inOpeningTransaction, staysIn: 'home' }],
  [SERVED_USER.name, { read: SERVED_USER.read, single: true, staysIn: 'trust' }],
  [HISTORY_INFO.name, { read: HISTORY_INFO.read }],
  [DIVERSION.name, { read: DIVERSION.read }],
]);
