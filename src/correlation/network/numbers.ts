// Whether two URIs name one user or one number, however each was written.
import { partyKey, unescaped, userOf } from '../../sip/uri.js';
import { memoized } from '../support/memoized.js';

const PUBLIC_DIGITS = 7;
/** No two numbers end alike in so many digits by chance. */
const WHOLE_NUMBER_DIGITS = 10;
const LONGEST_COUNTRY_CODE = 3;

const DIAL_STRING = /^[\d+*#().-]+$/;
/**
 * Separators, and a code such as the one in *31#2025550140, do not hide a number. Some area codes
 * begin with 011 or 900, so those are a prefix for abroad only before a long number.
 */
const PUBLIC_NUMBER = /(\+|00|(?:9?011|900)(?=\d{10}))?0*(\d{7,})/;
const NO_NAME = /^(?:anonymous|restricted|unavailable|unknown)$/i;

interface PublicNumber {
  /** Without the prefix for a trunk or for abroad. */
  readonly digits: string;
  /** It has a +, so nothing stands before its country code. */
  readonly isGlobal: boolean;
  /** It has a + or a prefix for abroad. */
  readonly isInternational: boolean;
}

const publicNumberOf = memoized((uri): PublicNumber | null => {
  const user = unescaped(userOf(uri));
  if (!DIAL_STRING.test(user) || !(uri.startsWith('tel:') || uri.includes('@'))) return null;
  const [, prefix, digits] = PUBLIC_NUMBER.exec(user.replace(/[().-]/g, '')) ?? [];
  return digits
    ? { digits, isGlobal: prefix === '+', isInternational: prefix !== undefined }
    : null;
});

/** Whether a bare URI has a number that is too long for an extension or a short code. */
export function isPublicNumber(uri: string | null): boolean {
  return uri !== null && publicNumberOf(uri) !== null;
}

/** The same URI, or one global number as a tel and as a SIP URI. */
export function isSameParty(a: string | null | undefined, b: string | null | undefined): boolean {
  return !!a && !!b && partyKey(a) === partyKey(b);
}

/** The same party, or one number with and without its country code or a routing prefix. */
export function isSameNumber(a: string | null, b: string | null): boolean {
  if (a === null || b === null) return false;
  if (isSameParty(a, b)) return true;
  const [one, other] = [publicNumberOf(a), publicNumberOf(b)];
  if (!one || !other) return false;
  const shared = sharedEnding(one.digits, other.digits);
  // What stands before the shared digits must be a prefix, and not the start of another number.
  const mayBePrefixed = (number: PublicNumber, rest: PublicNumber): boolean => {
    const before = number.digits.length - shared;
    if (before === 0) return true;
    const isRestWhole = rest.digits.length === shared;
    if (isRestWhole && rest.isInternational) return !number.isGlobal;
    if (number.isInternational && rest.isInternational) return false;
    if (shared < WHOLE_NUMBER_DIGITS) return isRestWhole && before <= LONGEST_COUNTRY_CODE;
    return !number.isGlobal || before <= LONGEST_COUNTRY_CODE;
  };
  return mayBePrefixed(one, other) && mayBePrefixed(other, one);
}

function sharedEnding(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a.at(-1 - length) === b.at(-1 - length)) length++;
  return length;
}

/** Whether two Request-URIs lead to one user. A relay changes the host, and may keep the name. */
export function isSameTarget(a: string | null, b: string | null): boolean {
  return a !== null && b !== null && (userOf(a) === userOf(b) || isSameNumber(a, b));
}

/** Whether a number is another without its area code, as a neighbour dials it. */
export function isLocalFormOf(local: string | null, whole: string | null): boolean {
  const [short, long] = [local, whole].map((uri) => (uri === null ? null : publicNumberOf(uri)));
  if (!short || !long || short.isInternational || !long.digits.endsWith(short.digits)) return false;
  return long.digits.length <= WHOLE_NUMBER_DIGITS + 2;
}

/** Stands in for a name that is withheld or unknown (RFC 3323 §4.1.1.3, TS 23.003 §13.7). */
export function isAnonymous(uri: string): boolean {
  return uri.endsWith('.invalid') || /^sips?:anonymous@/i.test(uri);
}

/**
 * What every spelling of a user has in common: of a public number, its last digits. It finds
 * candidates, and proves nothing. Null for a name that is withheld.
 */
export function shortNameOf(uri: string, digits = PUBLIC_DIGITS): string | null {
  const user = userOf(uri);
  return NO_NAME.test(user) ? null : (publicNumberOf(uri)?.digits.slice(-digits) ?? user);
}
