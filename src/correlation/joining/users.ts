// Who calls whom, in forms that survive a relay's rewriting of the domain or of a prefix.
import { bareUri, unescaped, userOf } from '../../sip/uri.js';
import type { Sighting } from '../legs/sighting.js';
import { distinct } from '../support/lists.js';
import { memoized } from '../support/memoized.js';
import { assertedIdentitiesOf } from '../legs/parties.js';

const PUBLIC_NUMBER = /^\+?\d{7,}$/;
/** A trunk prefix, or an international one. */
const ACCESS_CODE = /^(?:\+|011|0{1,2})/;
const LONGEST_COUNTRY_CODE = 3;
/** What a PBX's user dials before a country code. */
const OUTSIDE_LINE = /^9(?:011|00)?/;
const DIAL_STRING = /^[\d+*#().-]+$/;
const NO_NAME = /^(?:anonymous|restricted|unavailable|unknown)$/i;

const namedUserOf = memoized((uri): string | null => {
  const bare = bareUri(uri);
  const user = bare && userOf(bare);
  if (user === null || PUBLIC_NUMBER.test(user)) return user;
  return NO_NAME.test(user) ? null : (numberIn(unescaped(user)) ?? user);
});

/** Separators, and a code such as the one in *31#2025550140, do not hide a public number. */
function numberIn(user: string): string | undefined {
  if (!DIAL_STRING.test(user)) return undefined;
  return /\+?\d{7,}/.exec(user.replace(/[().-]/g, ''))?.[0];
}

/** The user parts of some URIs. Anonymous matches nothing, so it is left out. */
export function usersOf(uris: readonly (string | null)[]): string[] {
  return distinct(distinct(uris).map(namedUserOf));
}

export function callersOf(requests: readonly Sighting[]): string[] {
  const uris: (string | null)[] = [];
  for (const request of requests) uris.push(...assertedIdentitiesOf(request), request.fromUri);
  return usersOf(uris);
}

export function share(a: readonly string[], b: readonly string[]): boolean {
  return a.some((user) => b.includes(user));
}

export function isPublicNumber(user: string): boolean {
  return PUBLIC_NUMBER.test(user);
}

/** What every spelling of a user has in common: of a public number, its last 7 digits. */
export function shortFormOf(user: string): string {
  return isPublicNumber(user) ? user.slice(-7) : user;
}

/** Whether a relay may write B for A. A customer could match the short form with a number abroad. */
export function isSameCallee(a: string, b: string): boolean {
  if (a === b || !isPublicNumber(a) || !isPublicNumber(b)) return a === b;
  const extend = (short: string, long: string): boolean => {
    const [digits, more] = [short.replace(ACCESS_CODE, ''), long.replace(ACCESS_CODE, '')];
    const room = short.startsWith('+') ? 0 : LONGEST_COUNTRY_CODE;
    return more.endsWith(digits) && more.length - digits.length <= room;
  };
  return a.replace(OUTSIDE_LINE, '+') === b || extend(a, b) || extend(b, a);
}
