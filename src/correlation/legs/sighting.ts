import type { SipEvent } from '../../events/event.js';
import type { Header, SipMessage } from '../../sip/message.js';
import { tagOf, uriOf } from '../../sip/name-addr.js';
import type { ChargingVector } from '../../sip/p-charging-vector.js';
import { addViaBranches } from '../../sip/via.js';
import type { HeaderPolicy } from '../policy.js';
import { compareText } from '../support/lists.js';
import { addIdentityFacts } from './identity-facts.js';
import { addJoinFacts } from './join-facts.js';
import { KEPT_HEADERS } from './kept-headers.js';
import { addMessageFacts, FACT } from './message-facts.js';
import { addServiceMarks } from './service-marks.js';

/** The facts that one event gives. Nothing else of a message is stored. */
export interface Sighting {
  readonly time: number;
  /** In lower case once the leg is mended; `reportedNode` then has any other spelling. */
  readonly node: string;
  readonly reportedNode?: string;
  readonly role: string | null;
  readonly direction: 'in' | 'out' | null;
  readonly source: string | null;
  readonly destination: string | null;
  /** The request's method, or the method that a response answers. */
  readonly method: string;
  /** Null in a request. */
  readonly status: number | null;
  readonly cseq: number;
  /** Empty when absent. */
  readonly fromTag: string;
  readonly toTag: string;
  /** The Via branches, top first. */
  readonly branches: readonly string[];
  /** The URIs of a request outside a dialog, as written; null in any other message. */
  readonly requestUri: string | null;
  readonly fromUri: string | null;
  readonly toUri: string | null;
  /** Only the headers that charging reads. One whose value is over the limit has `OVERSIZED`. */
  readonly headers: readonly Header[];
  /** Kept by `vectorOf`, since most rules ask for it. Undefined until then. */
  vector: ChargingVector | null | undefined;
  /** No node reported it: it stands at the time of the message that proves it. Never stored. */
  readonly isInferred?: true;
}

export const MAX_HEADER_LENGTH = 16_384;
/** Stands for a value that was too long to keep. No real value has a line end. */
export const OVERSIZED = '\n';

const MAX_HEADERS = 64;
const MAX_VIAS = 70; // RFC 3261 §8.1.1.6: the usual Max-Forwards

export function sightingOf(event: SipEvent, { joinHeaders, keepHeaders }: HeaderPolicy): Sighting {
  const { message } = event;
  const branches: string[] = [];
  const headers: Header[] = [];
  let fromText: string | undefined;
  let toText: string | undefined;

  for (const header of message.headers) {
    const { name, value } = header;
    if (name === 'via') addViaBranches(value, branches);
    else if (name === 'from') fromText ??= value;
    else if (name === 'to') toText ??= value;
    else if (
      headers.length < MAX_HEADERS &&
      (KEPT_HEADERS.has(name) || joinHeaders.includes(name))
    ) {
      headers.push(value.length > MAX_HEADER_LENGTH ? { name, value: OVERSIZED } : header);
    }
  }
  if (branches.length > MAX_VIAS) branches.splice(MAX_VIAS - 1, branches.length - MAX_VIAS);

  const toTag = tagOf(toText ?? '');
  const initial = message.status === null && (toTag === '' || message.method === 'REGISTER');
  addJoinFacts(event, initial, headers);
  addMessageFacts(message, initial, headers);
  addServiceMarks(message, initial, headers);
  addIdentityFacts(message, initial, keepHeaders, headers);
  if (showsNewCall(message, toTag)) {
    headers.push({ name: FACT.from, value: uriOf(fromText ?? '') });
    headers.push({ name: FACT.to, value: uriOf(toText ?? '') });
  }
  return {
    time: event.time,
    node: event.node,
    role: event.role,
    direction: event.direction,
    source: event.source,
    destination: event.destination,
    method: message.method,
    status: message.status,
    cseq: message.cseq,
    fromTag: tagOf(fromText ?? ''),
    toTag,
    branches,
    requestUri: initial ? (message.uri ?? '') : null,
    fromUri: initial ? uriOf(fromText ?? '') : null,
    toUri: initial ? uriOf(toText ?? '') : null,
    headers,
    vector: undefined,
  };
}

/** Such a response names the parties, in case its INVITE is lost. */
function showsNewCall({ method, status }: SipMessage, toTag: string): boolean {
  if (method !== 'INVITE' || status === null || status >= 200) return false;
  return status > 100 || toTag === '';
}

/** These have no To tag only where the other side has given none. */
const ONLY_IN_A_DIALOG: ReadonlySet<string> = new Set(['ACK', 'BYE', 'PRACK', 'UPDATE']);

export const isRequest = (sighting: Sighting): boolean => sighting.status === null;
export const isInitial = (sighting: Sighting): boolean =>
  sighting.requestUri !== null && !ONLY_IN_A_DIALOG.has(sighting.method);
export const isInvite = (seen: Sighting): boolean => seen.method === 'INVITE' && isInitial(seen);
export const isFinal = (sighting: Sighting): boolean => (sighting.status ?? 0) >= 200;
export const isFailure = (sighting: Sighting): boolean => (sighting.status ?? 0) >= 300;
export const isSuccess = (sighting: Sighting): boolean => isFinal(sighting) && !isFailure(sighting);
export const isChallenge = ({ status }: Sighting): boolean => status === 401 || status === 407;

export const topBranch = (sighting: Sighting): string => sighting.branches[0] ?? '';
export const bottomBranch = (sighting: Sighting): string => sighting.branches.at(-1) ?? '';

/** What a request shares with its responses and its ACK, at every node. */
export const transactionOf = ({ cseq, fromTag }: Sighting): string => `${cseq} ${fromTag}`;

/** What a request shares with all that proxies make of it, and with their responses. */
export const chainOf = (seen: Sighting): string => `${transactionOf(seen)} ${bottomBranch(seen)}`;

/** Within one Call-ID a dialog is its two tags, whichever side sends (RFC 3261 §12). */
export const dialogOf = ({ fromTag, toTag }: Sighting): string =>
  fromTag < toTag ? `${fromTag} ${toTag}` : `${toTag} ${fromTag}`;

/** The values of one header, in the order written, without any that was too long to keep. */
export function valuesOf(sighting: Sighting, name: string): string[] {
  const values: string[] = [];
  for (const header of sighting.headers) {
    if (header.name === name && header.value !== OVERSIZED) values.push(header.value);
  }
  return values;
}

/** The first value of a header or fact. */
export function valueOf({ headers }: Sighting, name: string): string | undefined {
  for (const header of headers)
    if (header.name === name && header.value !== OVERSIZED) return header.value;
  return undefined;
}

/** A total order, by time first. It is 0 only for the same facts. */
export function compareSightings(a: Sighting, b: Sighting): number {
  return (
    a.time - b.time ||
    compareText(a.node, b.node) ||
    (a.status ?? 0) - (b.status ?? 0) ||
    a.cseq - b.cseq ||
    a.branches.length - b.branches.length ||
    compareText(restOf(a), restOf(b))
  );
}

function restOf(sighting: Sighting): string {
  const { method, branches, fromTag, toTag, requestUri, fromUri, toUri } = sighting;
  const { headers, role, direction, source, destination } = sighting;
  const message = [method, branches, fromTag, toTag, requestUri, fromUri, toUri, headers];
  return JSON.stringify([message, role, direction, source, destination]);
}
