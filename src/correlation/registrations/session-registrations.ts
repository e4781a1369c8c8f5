import { partyKey, userOf } from '../../sip/uri.js';
import type { DerivedSession } from '../derive-session.js';
import { callKey } from '../legs/leg.js';
import type { Policy } from '../policy.js';
import type { Finding, Session } from '../session.js';
import { roamingOf } from '../subscriber/roaming.js';
import { isAnonymous, isSameParty } from '../network/numbers.js';
import { callerOf, mayBeNotified } from './caller.js';
import type { InForce, Registry } from './registry.js';

/** The session, with what its user's registration at its start adds to it. */
export function applyRegistrations(
  derived: DerivedSession,
  registry: Registry,
  { network }: Policy,
): Session {
  const { session, firstSeenAt } = derived;
  if (registry.isEmpty) return session;
  const findings = [...session.findings, ...bodyFindings(derived, registry)];
  const caller = callerOf(derived);
  if (!caller) return { ...session, findings };

  const node = session.hops[0]?.node ?? null;
  const inForce = (uri: string | null): InForce[] | null => {
    const found = uri === null ? [] : registry.inForce(partyKey(uri), firstSeenAt);
    return found.length > 0 ? found : null;
  };
  const { served, callingParty, from } = caller;
  const vouched = inForce(served) ?? inForce(callingParty);

  let { visitedNetworks, roaming } = session;
  if (visitedNetworks.length === 0 && vouched?.[0]) {
    visitedNetworks = [...vouched[0].visitedNetworks];
    roaming = roamingOf(visitedNetworks, node, network, findings);
  }
  // Anyone can write From: it is enough for a finding, but must not change what is billed.
  const own = vouched ?? (served === null ? inForce(from) : null);
  if (own?.[0] && (session.method === 'INVITE' || session.method === 'MESSAGE')) {
    for (const uri of [callingParty, from]) {
      if (uri === null || isAnonymous(uri) || own.some((one) => mayUse(one, uri))) continue;
      const detail = `${uri} is not associated with ${own[0].aor}`;
      findings.push({ code: 'identity-not-associated', node, detail });
    }
  }
  return { ...session, visitedNetworks, roaming, findings };
}

function mayUse({ aor, associatedUris }: InForce, uri: string): boolean {
  if (associatedUris === null) return true;
  // A handset writes the local number tel:0123 as sip:0123@ its home domain.
  const isNumber = (other: string): boolean =>
    other.startsWith('tel:') && userOf(other) === userOf(uri);
  return [aor, ...associatedUris].some((other) => isSameParty(other, uri) || isNumber(other));
}

/** A NOTIFY within a dialog is no session, so the session of its SUBSCRIBE has the finding. */
function bodyFindings(derived: DerivedSession, registry: Registry): Finding[] {
  if (!mayBeNotified(derived)) return [];
  return derived.session.callIds
    .flatMap((callId) => registry.brokenBodiesOf(callKey(callId)))
    .map(({ node, detail }) => ({ code: 'malformed-body', node, detail }));
}
