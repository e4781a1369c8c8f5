import type { Evidence } from '../evidence.js';
import type { Policy } from '../policy.js';
import type { Finding, Session } from '../session.js';

type SubscriberValues = Pick<
  Session,
  | 'calledPartyId'
  | 'servedUsers'
  | 'diversions'
  | 'chargedParties'
  | 'privacy'
  | 'visitedNetworks'
  | 'roaming'
  | 'associatedUris'
  | 'access'
>;

/** Who was served, where and under which name. Adds to `findings`. */
export function subscriberValues(
  _evidence: Evidence,
  _policy: Policy,
  _findings: Finding[],
): SubscriberValues {
  return {
    calledPartyId: null,
    servedUsers: [],
    diversions: [],
    chargedParties: [],
    privacy: { caller: false, callee: false },
    visitedNetworks: [],
    roaming: null,
    associatedUris: [],
    access: { caller: null, callee: null },
  };
}
