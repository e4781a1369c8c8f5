import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { discover } from '../../src/correlation/discover/discover.js';
import { Survey } from '../../src/correlation/discover/handovers.js';
import { Facts } from '../../src/correlation/facts.js';
import { decodeRecord } from '../../src/events/decode-record.js';

/** What some events suggest. They are decoded already, or JSON as text or objects. */
export function discovered(events: readonly any[], env: Record<string, string> = {}) {
  const policy = policyOf(loadSettings(env));
  const facts = new Facts(policy);
  for (const event of events) {
    const text = typeof event === 'string' ? event : JSON.stringify(event);
    const decoded = event.message ? event : decodeRecord(Buffer.from(text), { time: null });
    if ('reason' in decoded) throw new Error(`${decoded.reason}: ${text}`);
    facts.add(decoded);
  }
  return discover(new Survey(policy).add(facts.legs.values()).handovers, policy.network);
}

/** The addresses of each element that is in no doubt. */
export const elementsIn = (events: readonly any[]) =>
  discovered(events)
    .elements.flatMap(({ addresses, isInDoubt }) => (isInDoubt ? [] : [addresses]))
    .sort();
