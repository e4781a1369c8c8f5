// What a request says of its sender besides From: the digest user, and the headers of `keepHeaders`.
import { parseDigest } from '../../sip/digest.js';
import type { Header, SipMessage } from '../../sip/message.js';
import { distinct } from '../support/lists.js';

/** A realm, a line end, and a user's name. */
const CREDENTIALS = ':user';
const CHALLENGE = ':realm';
/** Before a kept header's name. */
const KEPT = ':=';

export const MAX_KEPT_HEADERS = 16;
export const MAX_KEPT_LENGTH = 256;
const MAX_DIGESTS = 4;

type WithFacts = { readonly headers: readonly Header[] };

export function addIdentityFacts(
  { status, headers }: SipMessage,
  initial: boolean,
  keepHeaders: readonly string[],
  facts: Header[],
): void {
  const isChallenge = status === 401 || status === 407;
  if (!initial && !isChallenge) return;
  const ending = isChallenge ? 'authenticate' : 'authorization';
  const digests = headers.filter(({ name }) => name.endsWith(ending));
  for (const header of digests.slice(0, MAX_DIGESTS)) {
    const digest = parseDigest(header.value);
    if (!digest) continue;
    const realm = cut(digest.realm);
    if (isChallenge) facts.push({ name: CHALLENGE, value: realm });
    // Too many to keep: an empty name stands for the rest, so that none of them counts.
    else if (digests.length > MAX_DIGESTS) facts.push({ name: CREDENTIALS, value: `${realm}\n` });
    else if (digest.user) facts.push({ name: CREDENTIALS, value: `${realm}\n${cut(digest.user)}` });
  }
  if (!initial) return;
  for (const name of keepHeaders) {
    const values = headers.filter((header) => header.name === name).map(({ value }) => value);
    if (values.length > 0) facts.push({ name: KEPT + name, value: cut(values.join(', ')) });
  }
}

const cut = (text: string): string => text.slice(0, MAX_KEPT_LENGTH).toWellFormed();

/**
 * A sender can add credentials that nobody checks. So of several users only the one whose realm
 * made a challenge counts, and none if that leaves a doubt.
 */
export function digestUserOf(request: WithFacts, responses: readonly WithFacts[]): string | null {
  const valuesIn = ({ headers }: WithFacts, wanted: string): string[] =>
    headers.filter(({ name }) => name === wanted).map(({ value }) => value);
  const given = valuesIn(request, CREDENTIALS).map((value) => value.split('\n'));
  if (given.length === 0) return null;
  const realms = responses.flatMap((response) => valuesIn(response, CHALLENGE));
  const asked = given.filter(([realm = '']) => realms.includes(realm));
  const [user, another] = distinct((asked.length > 0 ? asked : given).map(([, name]) => name));
  return user && another === undefined ? user : null;
}

/** By their names in lower case. The value nearest the caller wins. */
export function keptHeadersOf(requests: readonly WithFacts[]): Record<string, string> {
  const kept = new Map<string, string>();
  for (const { headers } of requests) {
    for (const { name, value } of headers)
      if (name.startsWith(KEPT) && !kept.has(name)) kept.set(name, value);
  }
  return Object.fromEntries([...kept].map(([name, value]) => [name.slice(KEPT.length), value]));
}
