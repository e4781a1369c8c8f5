import { createHash } from 'node:crypto';

import type { SipEvent } from '../../events/event.js';
import { bindingSeconds, parseSubscriptionState } from '../../sip/expires.js';
import { headerValue, headerValues, type Header } from '../../sip/message.js';
import { parseNameAddr, tagOf } from '../../sip/name-addr.js';
import { parseReginfo, type Reginfo } from '../../sip/reginfo.js';
import type { Parsed } from '../../sip/syntax.js';
import { MAX_HEADER_LENGTH } from '../legs/sighting.js';
import {
  ASSOCIATED_URI,
  VISITED_NETWORK,
  type ListHeader,
} from '../subscriber/subscriber-headers.js';
import { boundedKey } from '../support/bounded-key.js';
import { distinct } from '../support/lists.js';
import type { BrokenBody } from './broken-body.js';
import { identityOf } from './identity-uri.js';
import type { Registration } from './registration.js';
import { stateIn, type Subscription } from './subscription.js';

export type RegistrationFact = Registration | Subscription | BrokenBody;

const NONE: readonly RegistrationFact[] = [];
const DEFAULT_SUBSCRIPTION_SECONDS = 3761; // RFC 3680 §4.4
const REG_EVENT = /^reg\s*(;|$)/i;
const REGINFO_TYPE = /^application\/reginfo\+xml\s*(;|$)/i;

/** What an event says about who is registered. */
export function registrationFactsOf(event: SipEvent): readonly RegistrationFact[] {
  const { method, status } = event.message;
  if (method === 'REGISTER')
    return status === null || isGrant(status) ? registerFacts(event) : NONE;
  return method === 'NOTIFY' && status === null ? notifyFacts(event) : NONE;
}

const isGrant = (status: number): boolean => status >= 200 && status < 300;

function registerFacts({ time, message }: SipEvent): Registration[] {
  const { headers, status } = message;
  const aor = identityIn(headers, 'to');
  if (aor === null) return [];
  const seconds = bindingSeconds(headerValues(headers, 'contact'), headerValue(headers, 'expires'));
  const entry = entryOf('register', aor, message.callId, message.cseq);
  if (status === null) {
    const visitedNetworks = distinct(itemsIn(headers, VISITED_NETWORK) ?? []);
    return [{ ...entry, askedSeconds: seconds, visitedNetworks }];
  }
  const associated = itemsIn(headers, ASSOCIATED_URI);
  const associatedUris = associated && distinct(associated.map(({ bare }) => identityOf(bare)));
  return [{ ...entry, at: time, grantedSeconds: seconds, associatedUris }];
}

function notifyFacts({ time, node, message }: SipEvent): readonly RegistrationFact[] {
  const { headers, callId, cseq, body } = message;
  const type = headerValue(headers, 'content-type') ?? '';
  if (!REG_EVENT.test(headerValue(headers, 'event') ?? '') && !REGINFO_TYPE.test(type)) return NONE;

  const { value: reginfo, problem } = readBody(type, body);
  const seconds = parseSubscriptionState(headerValue(headers, 'subscription-state') ?? '');
  const subscription: Subscription = {
    kind: 'subscription',
    id: dialogIdOf(callId, headers),
    endsAt: { version: cseq, time, value: time + (seconds ?? DEFAULT_SUBSCRIPTION_SECONDS) * 1000 },
    ...(reginfo ? stateIn(reginfo, time) : { full: null, identities: [] }),
  };
  const facts: RegistrationFact[] = [subscription];
  for (const { uri, ended } of subscription.identities) {
    if (!ended) continue;
    const notice = entryOf('notice', uri, subscription.id, ended.version);
    facts.push({ ...notice, at: time, grantedSeconds: 0 });
  }
  if (problem !== null) {
    facts.push({
      kind: 'broken-body',
      callId: boundedKey(callId),
      node,
      uri: identityIn(headers, 'from'),
      time,
      detail: `reginfo: ${problem}`,
    });
  }
  return facts;
}

function readBody(type: string, body: string): Parsed<Reginfo | null> {
  // A pending subscription has no body, and some elements publish none.
  if (body.trim() === '') return { value: null, problem: null };
  if (type === '' || REGINFO_TYPE.test(type)) return parseReginfo(body);
  return { value: null, problem: 'Content-Type is not application/reginfo+xml' };
}

/** Some handsets use one Call-ID for each subscription that they make, so the tags count too. */
function dialogIdOf(callId: string, headers: readonly Header[]): string {
  const tags = ['from', 'to'].map((name) => tagOf(headerValue(headers, name) ?? ''));
  const digest = createHash('sha256').update([callId, ...tags].join('\n'));
  return digest.digest('base64url').slice(0, 22);
}

function entryOf(
  kind: Registration['kind'],
  aor: string,
  callId: string,
  sequence: number,
): Registration {
  return {
    kind,
    aor,
    callId: boundedKey(callId),
    sequence,
    at: null,
    askedSeconds: null,
    grantedSeconds: null,
    visitedNetworks: [],
    associatedUris: null,
  };
}

function identityIn(headers: readonly Header[], name: string): string | null {
  return identityOf(parseNameAddr(headerValue(headers, name) ?? '').uri);
}

/** Null if the message lacks the header. The limit is the one that its session has. */
function itemsIn<T>(headers: readonly Header[], header: ListHeader<T>): readonly T[] | null {
  const values = headerValues(headers, header.name);
  const text = values.join();
  return values.length === 0 || text.length > MAX_HEADER_LENGTH ? null : header.read(text).value;
}
