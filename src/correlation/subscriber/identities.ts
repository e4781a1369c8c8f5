import { userOf } from '../../sip/uri.js';
import type { Session } from '../session.js';
import { isSameParty } from '../network/numbers.js';

export interface Identities {
  /** Digits, with the country code and no plus. */
  readonly e164: string | undefined;
  readonly sipUri: string | undefined;
}

/** The forms in which a session knows one of its parties. */
export function identitiesOf(session: Session, party: string): Identities {
  const { assertedIdentities, servedUsers, callingParty } = session;
  const isParty = (uri: string | null): uri is string => isSameParty(uri, party);
  const names = [
    party,
    // RFC 3325 §9.1: the SIP and the tel URI of P-Asserted-Identity are one user's.
    ...(assertedIdentities.some(isParty) ? assertedIdentities : []),
    ...[...servedUsers.map(({ uri }) => uri), callingParty].filter(isParty),
  ];
  return {
    e164: names.map((uri) => /^\+(\d+)$/.exec(userOf(uri))?.[1]).find(Boolean),
    sipUri: names.find((uri) => /^sips?:/.test(uri)),
  };
}
