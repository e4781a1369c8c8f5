import { digitsOf, partyKey, userOf } from '../../sip/uri.js';

export function isSameParty(a: string | null | undefined, b: string | null | undefined): boolean {
  return !!a && !!b && partyKey(a) === partyKey(b);
}

/** Stands in for a name that is withheld or unknown (RFC 3323 §4.1.1.3, TS 23.003 §13.7). */
export function isAnonymous(uri: string): boolean {
  return uri.endsWith('.invalid') || /^sips?:anonymous@/i.test(uri);
}

const PUBLIC_DIGITS = 7;

/** A number that is too long for an extension or a short code. */
export function isPublicNumber(uri: string | null): boolean {
  return uri !== null && (digitsOf(uri)?.length ?? 0) >= PUBLIC_DIGITS;
}

/** The same party, or one number with and without its country code or a dialling prefix. */
export function isSameNumber(a: string | null, b: string | null): boolean {
  if (a === null || b === null) return false;
  if (isSameParty(a, b)) return true;
  const [one = '', other = ''] = [a, b].map((uri) => digitsOf(uri)?.replace(/^0+/, '') ?? '');
  if (Math.min(one.length, other.length) < PUBLIC_DIGITS) return false;
  if (isGlobal(a) && isGlobal(b)) return one === other;
  return one.endsWith(other) || other.endsWith(one);
}

const isGlobal = (uri: string): boolean => userOf(uri).startsWith('+');

/** Whether two Request-URIs lead to one user. A relay changes the host, and may keep the name. */
export function isSameTarget(a: string | null, b: string | null): boolean {
  return a !== null && b !== null && (userOf(a) === userOf(b) || isSameNumber(a, b));
}
