import { parseNameAddrList } from '../../sip/name-addr.js';
import { bareUri } from '../../sip/uri.js';
import { FACT } from './message-facts.js';
import { valueOf, valuesOf, type Sighting } from './sighting.js';
import { distinct, firstOf, flatten } from '../support/lists.js';
import { memoized } from '../support/memoized.js';

const bareUrisIn = memoized((value) => parseNameAddrList(value).map(({ uri }) => bareUri(uri)));

/** The URIs in P-Asserted-Identity (RFC 3325 §9.1), in the order written. */
export function assertedIdentitiesOf(sighting: Sighting): string[] {
  const values = valuesOf(sighting, 'p-asserted-identity');
  return distinct(flatten(values.map(bareUrisIn)));
}

/** Those of the first request that has any. */
export function firstAssertedIdentities(requests: readonly Sighting[]): string[] {
  for (const request of requests) {
    const identities = assertedIdentitiesOf(request);
    if (identities.length > 0) return identities;
  }
  return [];
}

/** Takes initial requests, nearest the caller first. */
export function callingPartyOf(
  requests: readonly Sighting[],
  asserted = firstAssertedIdentities(requests),
): string | null {
  return (
    asserted[0] ??
    firstOf(requests, (request) => valueOf(request, FACT.screenedCaller)) ??
    firstOf(requests, ({ fromUri }) => bareUri(fromUri ?? ''))
  );
}

export function calledPartyOf(request: Sighting): string | null {
  const to = bareUri(request.toUri ?? '');
  return request.method === 'REGISTER' ? to : (bareUri(request.requestUri ?? '') ?? to);
}
