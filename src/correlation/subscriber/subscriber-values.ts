import { FACT } from '../legs/message-facts.js';
import { isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import type { Policy } from '../policy.js';
import type { Finding, ServedUser, Session } from '../session.js';
import { distinct, firstOf } from '../support/lists.js';
import type { Evidence } from '../values/evidence.js';
import { accessOf } from './access.js';
import { diversionsOf } from './diversions.js';
import { roamingOf } from './roaming.js';
import {
  ACCESS,
  ASSOCIATED_URI,
  CALLED_PARTY_ID,
  DIVERSION,
  HISTORY_INFO,
  PRIVACY,
  SERVED_USER,
  VISITED_NETWORK,
} from './subscriber-headers.js';

export type SubscriberValues = Pick<
  Session,
  | 'calledPartyId'
  | 'servedUsers'
  | 'diversions'
  | 'privacy'
  | 'visitedNetworks'
  | 'roaming'
  | 'associatedUris'
  | 'access'
>;

// RFC 3323 §4.2 and RFC 3325 §9.3. `session` hides the media's address, and no name.
const WITHHOLDS_NAME: ReadonlySet<string> = new Set(['id', 'user', 'header']);

/** Who was served, where and under which name. Adds to `findings`. */
export function subscriberValues(
  evidence: Evidence,
  { network }: Policy,
  findings: Finding[],
): SubscriberValues {
  const { requests, responses } = evidence;
  // Most sessions have few of these headers, and pay only for this one pass.
  const present = new Set<string>();
  for (const { headers } of evidence.all) for (const { name } of headers) present.add(name);
  const has = ({ name }: { name: string }): boolean => present.has(name);

  const privacy =
    has(PRIVACY) || present.has(FACT.screenedPrivacy)
      ? privacyOf(evidence)
      : { caller: false, callee: false };
  const diversions =
    has(HISTORY_INFO) || has(DIVERSION) || present.has(FACT.redirectTo)
      ? diversionsOf(evidence)
      : [];
  // In a response the header names the callee's network, which says nothing of the caller.
  const visiting = has(VISITED_NETWORK)
    ? requests.filter((request) => VISITED_NETWORK.itemsOf(request).length > 0)
    : [];
  const visitedNetworks = distinct(visiting.flatMap((request) => VISITED_NETWORK.itemsOf(request)));
  return {
    calledPartyId: has(CALLED_PARTY_ID)
      ? firstOf(requests, (request) => CALLED_PARTY_ID.itemsOf(request)[0]?.bare)
      : null,
    servedUsers: has(SERVED_USER) ? servedUsersOf(requests) : [],
    diversions,
    privacy,
    visitedNetworks,
    roaming: roamingOf(visitedNetworks, visiting[0]?.node ?? null, network, findings),
    associatedUris:
      has(ASSOCIATED_URI) && evidence.method === 'REGISTER' ? associatedUrisOf(responses) : [],
    access: has(ACCESS) ? accessOf(evidence) : { caller: null, callee: null },
  };
}

export function asksForPrivacy(sighting: Sighting): boolean {
  if (valueOf(sighting, FACT.screenedPrivacy) !== undefined) return true;
  return PRIVACY.itemsOf(sighting).some((value) => WITHHOLDS_NAME.has(value));
}

function privacyOf(evidence: Evidence): Session['privacy'] {
  return {
    caller: evidence.requests.some(asksForPrivacy),
    callee: evidence.responses.some(
      (seen) => asksForPrivacy(seen) && !evidence.isOnLostBranch(seen),
    ),
  };
}

function servedUsersOf(requests: readonly Sighting[]): ServedUser[] {
  const users = new Map<string, ServedUser>();
  for (const request of requests) {
    const [user] = SERVED_USER.itemsOf(request);
    if (!user) continue;
    const key = `${user.sessionCase ?? ''} ${user.uri}`;
    users.set(key, { ...user, regState: users.get(key)?.regState ?? user.regState });
  }
  return [...users.values()];
}

function associatedUrisOf(responses: readonly Sighting[]): string[] {
  const addresses = responses.filter(isSuccess).flatMap((seen) => ASSOCIATED_URI.itemsOf(seen));
  return distinct(addresses.map(({ bare }) => bare));
}
