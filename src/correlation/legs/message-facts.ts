// What rating needs of a body, or of a header that is not kept whole. Each fact stands beside the
// kept headers, under a name that no header can have. The names are stored, and must not change.
import { parseAddresses } from '../../sip/address-list.js';
import { bodyPartsOf } from '../../sip/body.js';
import { bindingSeconds } from '../../sip/expires.js';
import { isReport } from '../../sip/message-report.js';
import { headerValue, headerValues, type Header, type SipMessage } from '../../sip/message.js';
import { uriOf } from '../../sip/name-addr.js';
import { parseReason } from '../../sip/reason.js';
import { parseScreenedCallers } from '../../sip/remote-party-id.js';
import { parseReplaces } from '../../sip/replaces.js';
import { isSdp, parseMediaTypes } from '../../sip/sdp.js';
import type { Parsed } from '../../sip/syntax.js';
import { uriParameterOf } from '../../sip/uri-parameters.js';

export const FACT = {
  /** The types of an SDP's streams, parted by spaces. */
  media: ':m',
  /** A protocol and a code from Reason, parted by a space. */
  cause: ':cause',
  /** `report` or `message`: what a MESSAGE carries. */
  content: ':content',
  expires: ':expires',
  trunk: ':tgrp',
  chargeInfo: ':charge-info',
  referTo: ':refer-to',
  referredBy: ':referred-by',
  replaces: ':replaces',
  /** A Contact of a 3xx. */
  redirectTo: ':redirect-to',
  screenedCaller: ':screened',
  /** There, and empty, if the screened caller asked to be withheld. */
  screenedPrivacy: ':screened-privacy',
  /** The URIs of From and To, in a provisional response. */
  from: ':from',
  to: ':to',
  /** That of an INVITE with a To tag. */
  requestUri: ':uri',
  /** The detail of a finding. */
  malformedHeader: ':malformed-header',
  malformedBody: ':malformed-body',
} as const;

const MAX_FACT_LENGTH = 2048;
const MAX_ITEMS = 8;

export const EXPIRING_METHODS: ReadonlySet<string> = new Set(['REGISTER', 'SUBSCRIBE']);
const NEGOTIATES_MEDIA: ReadonlySet<string> = new Set(['INVITE', 'ACK', 'PRACK', 'UPDATE']);

export function addMessageFacts(message: SipMessage, initial: boolean, facts: Header[]): void {
  const { method, status, headers, body } = message;
  const isFailure = status !== null && status >= 300;
  if (body !== '' && !isFailure && NEGOTIATES_MEDIA.has(method)) addMedia(message, facts);
  if (initial && method !== 'REGISTER') for (const header of headers) addOpening(header, facts);
  if (!initial && method === 'INVITE') add(facts, FACT.requestUri, message.uri);

  if (isFailure || (status === null && (method === 'BYE' || method === 'CANCEL'))) {
    for (const { protocol, code } of read(headers, 'reason', parseReason, facts))
      add(facts, FACT.cause, `${protocol} ${code}`);
  }
  if (isFailure && status < 400) {
    for (const { bare } of read(headers, 'contact', parseAddresses, []))
      add(facts, FACT.redirectTo, bare);
  } else if (method === 'REFER' && status === null) {
    add(facts, FACT.referTo, read(headers, 'refer-to', parseAddresses, facts)[0]?.bare);
  } else if (EXPIRING_METHODS.has(method) && !isFailure && (status ?? 200) >= 200) {
    const seconds = bindingSeconds(
      headerValues(headers, 'contact'),
      headerValue(headers, 'expires'),
    );
    add(facts, FACT.expires, seconds?.toString());
  } else if (method === 'MESSAGE' && initial) {
    if (bodyPartsOf(contentTypeOf(message), body).every(isReport))
      add(facts, FACT.content, 'report');
    else if (body !== '') add(facts, FACT.content, 'message');
  }
}

function addMedia(message: SipMessage, facts: Header[]): void {
  const sdp = bodyPartsOf(contentTypeOf(message), message.body).find(isSdp);
  if (!sdp || sdp.content.trim() === '') return;
  const { value, problem } = parseMediaTypes(sdp.content);
  add(facts, FACT.media, value?.join(' '));
  if (problem) add(facts, FACT.malformedBody, `sdp: ${problem}`);
}

function addOpening({ name, value }: Header, facts: Header[]): void {
  if (name === 'contact') {
    if (!/;tgrp/i.test(value)) return;
    add(facts, FACT.trunk, checked(name, uriParameterOf(uriOf(value), 'tgrp'), facts));
  } else if (name === 'p-charge-info') {
    add(facts, FACT.chargeInfo, checked(name, parseAddresses(value), facts)[0]?.bare);
  } else if (name === 'referred-by') {
    add(facts, FACT.referredBy, checked(name, parseAddresses(value), facts)[0]?.bare);
  } else if (name === 'replaces') {
    add(facts, FACT.replaces, checked(name, parseReplaces(value), facts));
  } else if (name === 'remote-party-id') {
    const [caller] = checked(name, parseScreenedCallers(value), facts);
    add(facts, FACT.screenedCaller, caller?.uri);
    if (caller?.private) add(facts, FACT.screenedPrivacy, '');
  }
}

const contentTypeOf = ({ headers }: SipMessage): string =>
  headerValue(headers, 'content-type') ?? '';

function read<T>(
  headers: readonly Header[],
  name: string,
  parse: (text: string) => Parsed<T[]>,
  facts: Header[],
): T[] {
  const values = headerValues(headers, name);
  return values.length === 0 ? [] : checked(name, parse(values.join()), facts);
}

function checked<T>(name: string, { value, problem }: Parsed<T>, facts: Header[]): T {
  if (problem) add(facts, FACT.malformedHeader, `${name}: ${problem}`);
  return value;
}

function add(facts: Header[], name: string, value: string | null | undefined): void {
  if (value === null || value === undefined || value.length > MAX_FACT_LENGTH) return;
  let count = 0;
  for (const fact of facts) if (fact.name === name) count++;
  if (count < MAX_ITEMS) facts.push({ name, value });
}
