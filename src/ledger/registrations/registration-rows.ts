// The rows that a fact is stored as. Times are Unix milliseconds.
import { linksOf } from '../../correlation/registrations/links.js';
import { factKey, isRegistration } from '../../correlation/registrations/merge-facts.js';
import { notifiedIdentitiesOf } from '../../correlation/registrations/notified-identities.js';
import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { expiryOf } from '../../correlation/registrations/registration.js';

const LONGEST_USUAL_REGISTRATION_MS = 600_000_000; // TS 24.229 §5.1.1.2.1

export function factRow(fact: RegistrationFact): object {
  return {
    key: factKey(fact),
    kind: fact.kind,
    fact,
    needed_until: neededUntil(fact),
    ...(isRegistration(fact) && { aor: fact.aor, at: fact.at, expires_at: expiryOf(fact) }),
    ...(fact.kind === 'broken-body' && { call_key: fact.callId }),
  };
}

export function notifiedRows(fact: RegistrationFact): object[] {
  if (fact.kind !== 'subscription') return [];
  return notifiedIdentitiesOf(fact).map(({ uri, labels, notifiedAt, expiresAt }) => ({
    uri,
    subscription: factKey(fact),
    labels,
    notified_at: notifiedAt,
    expires_at: expiresAt,
    ends_at: fact.endsAt.value,
  }));
}

export function linkRows(fact: RegistrationFact): object[] {
  const until = neededUntil(fact);
  return linksOf(fact).map((link) => ({ ...link, needed_until: until }));
}

/** The last moment of which a fact says anything. Its age, for pruning, counts from then. */
function neededUntil(fact: RegistrationFact): number | null {
  switch (fact.kind) {
    case 'register':
      return expiryOf(fact);
    // It must outlive the registration that it ends, which may be another address's.
    case 'notice':
      return (fact.at ?? 0) + LONGEST_USUAL_REGISTRATION_MS;
    case 'subscription':
      return Math.max(
        fact.endsAt.value,
        ...notifiedIdentitiesOf(fact).map(({ expiresAt }) => expiresAt ?? 0),
      );
    case 'broken-body':
      return fact.time;
  }
}
