// The one place where a number as it was written becomes a number in E.164.
import { parsePhoneNumberFromString, type CountryCode } from 'libphonenumber-js/min';

import { unescaped, userOf } from '../../sip/uri.js';
import { firstOf } from '../support/lists.js';

/** How somebody dials. */
export interface DialPlan {
  /** Where numbers without a + are. Without it they have no E.164 form. */
  readonly country?: string | undefined;
  readonly prefixes?: readonly string[];
}

/** Separators, and a service code such as *31#, do not hide a number. */
const DIALLED = /^(?:[*#]\d{1,3}#|\*(?:67|82))?(\+?\d{1,32})#?$/;
const KEPT_NUMBERS = 20_000;
/** A parse takes longer than most of a session's other rules together. */
const parsed = new Map<string, string | null>();

/** Null for what is no possible number, such as an extension or a name. */
export function e164Of(uri: string | null, { country, prefixes = [] }: DialPlan): string | null {
  if (uri === null || !(uri.startsWith('tel:') || uri.includes('@'))) return null;
  const written = unescaped(userOf(uri)).replace(/[().-]/g, '');
  const behindPrefix = firstOf(
    prefixes.filter((prefix) => written.startsWith(prefix)).sort((a, b) => b.length - a.length),
    (prefix) => parse(written.slice(prefix.length), country),
  );
  return behindPrefix ?? parse(written, country);
}

function parse(written: string, country: string | undefined): string | null {
  const digits = DIALLED.exec(written)?.[1];
  if (digits === undefined || (country === undefined && !digits.startsWith('+'))) return null;
  const key = digits.startsWith('+') ? digits : `${country ?? ''}${digits}`;
  let e164 = parsed.get(key);
  if (e164 === undefined) {
    const defaultCountry = country as CountryCode | undefined;
    const number = parsePhoneNumberFromString(digits, { defaultCountry, extract: false });
    e164 = number?.isPossible() && number.number.length > 7 ? number.number : null;
    if (parsed.size === KEPT_NUMBERS) parsed.clear();
    parsed.set(key, e164);
  }
  return e164;
}
