import { boundedKey } from '../support/bounded-key.js';
import { mergeBrokenBodies } from './broken-body.js';
import type { RegistrationFact } from './registration-facts.js';
import { mergeRegistrations, registrationId, type Registration } from './registration.js';
import { mergeSubscriptions } from './subscription.js';

/** Facts with one key are reports of one thing. */
export function factKey(fact: RegistrationFact): string {
  if (fact.kind === 'subscription') return `subscription ${fact.id}`;
  if (fact.kind === 'broken-body') return boundedKey(`broken-body ${fact.callId}\n${fact.node}`);
  return boundedKey(`${registrationId(fact)}\n${fact.aor}`);
}

/** The facts by key, each merged with those of the same key. Order and repeats leave no trace. */
export function mergeFacts(facts: Iterable<RegistrationFact>): Map<string, RegistrationFact> {
  const merged = new Map<string, RegistrationFact>();
  for (const fact of facts) {
    const key = factKey(fact);
    const known = merged.get(key);
    merged.set(key, known ? merge(known, fact) : fact);
  }
  return merged;
}

function merge(a: RegistrationFact, b: RegistrationFact): RegistrationFact {
  if (a.kind === 'subscription' && b.kind === a.kind) return mergeSubscriptions(a, b);
  if (a.kind === 'broken-body' && b.kind === a.kind) return mergeBrokenBodies(a, b);
  return isRegistration(a) && isRegistration(b) ? mergeRegistrations(a, b) : a;
}

export function isRegistration(fact: RegistrationFact): fact is Registration {
  return fact.kind === 'register' || fact.kind === 'notice';
}
