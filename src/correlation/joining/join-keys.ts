import { callersUuid } from '../../sip/session-id.js';
import { icidOf } from '../legs/charging-headers.js';
import type { LegView } from '../legs/leg-view.js';
import type { Leg } from '../legs/leg.js';
import { isRequest, valuesOf, type Sighting } from '../legs/sighting.js';
import type { Policy } from '../policy.js';
import { boundedKey } from '../support/bounded-key.js';
import { distinct } from '../support/lists.js';

/** A key on more legs than this is equipment that repeats itself, and joins nothing. */
export const MAX_LEGS_PER_KEY = 64;

const MAX_KEYS_PER_LEG = 64;

const NIL_SESSION_ID = /^0+$/; // RFC 7989 §5: the peer's UUID is not known yet

const NAMED_BY_CALL_ID: ReadonlySet<string> = new Set(['INVITE', 'MESSAGE']);

/** The keys on some sightings of a leg. Only legs of one method can share a key. */
function joinKeysOn(leg: Leg, sightings: readonly Sighting[], { joinHeaders }: Policy): string[] {
  const keys = distinct(sightings.map(icidOf)).map((icid) => boundedKey(`${leg.method} ${icid}`));
  if (joinHeaders.length === 0) return keys;

  const names = new Set<string>();
  for (const sighting of sightings) {
    for (const header of joinHeaders) {
      for (const value of valuesOf(sighting, header))
        names.add(header === 'session-id' ? callersUuid(value, isRequest(sighting)) : value);
    }
  }
  // X-CID and its like name the Call-ID of a leg that has no such header itself.
  if (NAMED_BY_CALL_ID.has(leg.method) && joinHeaders.some((header) => header !== 'session-id'))
    names.add(leg.callId);
  for (const name of names) if (name && !NIL_SESSION_ID.test(name)) keys.push(headerKey(leg, name));
  return keys;
}

function headerKey(leg: Leg, name: string): string {
  return boundedKey(`${leg.method}+${name}`);
}

/** Whether the key is this leg's own Call-ID, which unlike an icid is never a coincidence. */
export function isCallIdKey(leg: Leg, key: string): boolean {
  return key === headerKey(leg, leg.callId);
}

export function isIcidKey(leg: Leg, key: string): boolean {
  return key[leg.method.length] === ' ';
}

/**
 * Every key that may join this leg to another. More facts can show that a response answered a
 * re-INVITE and so joins nothing, but this list only grows: it is what a store should index.
 */
export function possibleJoinKeys(leg: Leg, policy: Policy): string[] {
  const opening = leg.sightings.filter(
    (sighting) =>
      sighting.method === leg.method && (sighting.requestUri !== null || !isRequest(sighting)),
  );
  return joinKeysOn(leg, opening, policy).slice(0, MAX_KEYS_PER_LEG);
}

/** The keys on a leg's initial requests and the responses to those. */
export function joinKeysOf({ leg, requests, responses }: LegView, policy: Policy): string[] {
  const keys = joinKeysOn(leg, requests.concat(responses), policy);
  if (leg.sightings.length < MAX_KEYS_PER_LEG) return keys;
  const possible = possibleJoinKeys(leg, policy);
  return keys.filter((key) => possible.includes(key));
}
