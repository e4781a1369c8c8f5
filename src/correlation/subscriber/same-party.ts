import { partyKey } from '../../sip/uri.js';

export function isSameParty(a: string | null | undefined, b: string | null | undefined): boolean {
  return !!a && !!b && partyKey(a) === partyKey(b);
}

/** Stands in for a name that is withheld or unknown (RFC 3323 §4.1.1.3, TS 23.003 §13.7). */
export function isAnonymous(uri: string): boolean {
  return uri.endsWith('.invalid') || /^sips?:anonymous@/i.test(uri);
}
