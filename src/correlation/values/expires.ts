import { EXPIRING_METHODS, FACT } from '../legs/message-facts.js';
import { valueOf, type Sighting } from '../legs/sighting.js';
import { firstOf } from '../support/lists.js';
import type { Evidence } from './evidence.js';

/** The seconds that a REGISTER or a SUBSCRIBE was granted, or else asked for. */
export function expiresOf({ method, requests, responses }: Evidence): number | null {
  if (!EXPIRING_METHODS.has(method)) return null;
  const secondsIn = (sightings: readonly Sighting[]): string | null =>
    firstOf(sightings, (sighting) => valueOf(sighting, FACT.expires));
  const asked = secondsIn(requests);
  // The 2xx to a deregistration lists the bindings that the user's other devices still have.
  const seconds = asked === '0' ? asked : (secondsIn(responses) ?? asked);
  return seconds === null ? null : Number(seconds);
}
