// A join key is a method, a sign for its kind, and a value. Only legs of one method share one.
import { hash } from 'node:crypto';

import { callersUuid } from '../../sip/session-id.js';
import { isFiledKey } from '../calls/filing.js';
import { icidOf, vectorOf } from '../legs/charging-headers.js';
import type { LegView } from '../legs/leg-view.js';
import { callKey, type Leg } from '../legs/leg.js';
import { isFinal, isInitial, isRequest, valuesOf, type Sighting } from '../legs/sighting.js';
import { mendLeg } from '../legs/mend-leg.js';
import type { Policy } from '../policy.js';
import { boundedKey } from '../support/bounded-key.js';
import { distinct } from '../support/lists.js';
import { CALL_ID_HEADERS, CORRELATION_ID } from '../legs/join-facts.js';

/** A key on more legs than this is equipment that repeats itself, and joins nothing. */
export const MAX_LEGS_PER_KEY = 64;

const MAX_KEYS_PER_LEG = 64;

const SIGNS = { icid: ' ', setting: '+', callId: '>', dialog: '=', transaction: '~' } as const;

export type JoinKeyKind = keyof typeof SIGNS;

const KINDS = new Map(Object.entries<string>(SIGNS).map(([kind, sign]) => [sign, kind]));
const NIL_SESSION_ID = /^0+$/; // RFC 7989 §5: the peer's UUID is not known yet
const CALL_ID = /^\S{1,400}$/; // RFC 3261 §25.1, and short enough to be read back from its key
const NAMED_BY_CALL_ID: ReadonlySet<string> = new Set(['INVITE', 'MESSAGE']);
const NAMING_FACTS: ReadonlySet<string> = new Set([...CALL_ID_HEADERS, CORRELATION_ID]);

export function joinKey({ method }: Leg, kind: JoinKeyKind, value: string): string {
  return boundedKey(method + SIGNS[kind] + value);
}

export function kindOfKey({ method }: Leg, key: string): JoinKeyKind {
  return KINDS.get(key.charAt(method.length)) as JoinKeyKind;
}

/** The key of the legs that name this one. A call is found by its Call-ID, so it need not be filed. */
export function namedKeyOf(leg: Leg): string | null {
  const hasOwnCallId = leg.method === 'INVITE' && !isFiledKey((leg.splitFrom ?? leg).key);
  return hasOwnCallId ? joinKey(leg, 'callId', leg.callId) : null;
}

/** The call that a key names; null if it names none. */
export function legNamedBy(key: string): Pick<Leg, 'key' | 'callId'> | null {
  const start = `INVITE${SIGNS.callId}`;
  if (!key.startsWith(start)) return null;
  const callId = key.slice(start.length);
  return { key: callKey(callId), callId };
}

/**
 * Every key that may join this leg to another. More facts can show that a response answered a
 * re-INVITE and so joins nothing, but this list only grows: it is what a store should index.
 */
export function possibleJoinKeys(leg: Leg, policy: Policy): string[] {
  const opening = mendLeg(leg).sightings.filter(
    (sighting) => sighting.method === leg.method && (isInitial(sighting) || !isRequest(sighting)),
  );
  return keysOn(leg, opening, policy);
}

/** Those, and the icids of the calls that it is related to, which must be derived along with it. */
export function indexKeysOf(leg: Leg, policy: Policy): string[] {
  const related = distinct(leg.sightings.map((sighting) => vectorOf(sighting)?.relatedIcid));
  const keys = possibleJoinKeys(leg, policy);
  if (related.length === 0) return keys;
  const more = related.slice(0, MAX_KEYS_PER_LEG).map((icid) => joinKey(leg, 'icid', icid));
  return distinct([...keys, ...more]);
}

/** Each of the calls under one Call-ID asks for them. */
const possibleKeysOf = new WeakMap<Leg, readonly string[]>();

/** The keys on a leg's initial requests and the responses to those. */
export function joinKeysOf({ leg, requests, responses }: LegView, policy: Policy): string[] {
  const stored = leg.splitFrom ?? leg;
  const keys = keysOn(leg, requests.concat(responses), policy);
  if (stored.sightings.length < MAX_KEYS_PER_LEG) return keys;
  const possible = possibleKeysOf.get(stored) ?? possibleJoinKeys(stored, policy);
  possibleKeysOf.set(stored, possible);
  return keys.filter((key) => possible.includes(key));
}

function keysOn(leg: Leg, sightings: readonly Sighting[], policy: Policy): string[] {
  const keys: string[] = [];
  const add = (kind: JoinKeyKind, values: readonly (string | null)[]): void => {
    for (const value of distinct(values).slice(0, MAX_KEYS_PER_LEG))
      keys.push(joinKey(leg, kind, value));
  };
  add('icid', sightings.map(icidOf));
  if (policy.joinHeaders.length > 0) add('setting', valuesBySetting(leg, sightings, policy));
  if (!NAMED_BY_CALL_ID.has(leg.method)) return keys;

  add('callId', namedCallIds(leg, sightings));
  const requests = sightings.filter(isRequest);
  if (leg.method === 'INVITE') add('dialog', dialogsOf(requests, sightings).map(digestOf));
  else {
    add('callId', [leg.callId]);
    const transactions = requests.map((one) => `${leg.callId} ${one.fromTag}`);
    add('transaction', distinct(transactions).map(digestOf));
  }
  return keys;
}

function valuesBySetting(
  leg: Leg,
  sightings: readonly Sighting[],
  { joinHeaders }: Policy,
): string[] {
  // These join by a rule of their own, which guards against a second caller.
  const listed = joinHeaders.filter((header) => !NAMING_FACTS.has(header));
  const values = sightings.flatMap((sighting) =>
    listed.flatMap((header) =>
      valuesOf(sighting, header).map((value) =>
        header === 'session-id' ? callersUuid(value, isRequest(sighting)) : value,
      ),
    ),
  );
  // Such a header may name the Call-ID of a leg that does not have the header itself.
  if (NAMED_BY_CALL_ID.has(leg.method) && listed.some((header) => header !== 'session-id'))
    values.push(leg.callId);
  return values.filter((value) => value && !NIL_SESSION_ID.test(value));
}

function namedCallIds({ callId }: Leg, sightings: readonly Sighting[]): string[] {
  const named: string[] = [];
  for (const { headers } of sightings) {
    for (const { name, value } of headers)
      if (NAMING_FACTS.has(name) && value !== callId && CALL_ID.test(value)) named.push(value);
  }
  return named;
}

/** All of a dialog's identity but its Call-ID, which topology hiding masks (RFC 3261 §12). */
function dialogsOf(requests: readonly Sighting[], sightings: readonly Sighting[]): string[] {
  const finals = sightings.filter(
    (response) =>
      isFinal(response) &&
      response.fromTag !== '' &&
      response.toTag !== '' &&
      requests.some(({ cseq, fromTag }) => cseq === response.cseq && fromTag === response.fromTag),
  );
  return distinct(finals.map(({ fromTag, toTag, cseq }) => `${fromTag} ${toTag} ${cseq}`));
}

/** Nearly every leg has such a key, so it is kept short. */
function digestOf(text: string): string {
  return hash('sha1', text, 'base64').slice(0, 12);
}
