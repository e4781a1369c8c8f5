// The keys under which a session is stored, and those that a search for a party asks for. A party's
// key is its number in E.164 where that is known, and otherwise its URI as it was written. The
// caller's is always as written, because registrations find their sessions by it.
import {
  getCountries,
  getCountryCallingCode,
  parsePhoneNumberFromString,
} from 'libphonenumber-js/min';

import { e164Of } from '../../correlation/network/e164.js';
import type { Session } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { partyKey, userOf } from '../../sip/uri.js';

export interface SessionKeys {
  readonly calling: string | null;
  readonly called: string | null;
  /** Every other party, and every other account that pays. Most sessions have none. */
  readonly others: string[];
  /** The party and the account of each charge. Null if that is just the caller and its account. */
  readonly payers: string[] | null;
}

export interface PartyKeys {
  readonly keys: string[];
  /** Each is the start of a key, which any host may follow. */
  readonly users: string[];
}

const DIALLED = /^\+?[\d*#]+$/;
const PUBLIC_NUMBER = /^\+?\d{7,}$/;
const INTERNATIONAL_PREFIX = /^(?:\+|00|011)/;
const CALLING_CODES = [...new Set(getCountries().map((one) => getCountryCallingCode(one)))];

export const accountKey = (id: string): string => `account:${id}`;

function keyOf(uri: string | null, e164: string | null): string | null {
  return e164 === null ? uri && boundedKey(partyKey(uri)) : `tel:${e164}`;
}

/** The index of the other keys has no ranges, so a number is there without its host too. */
function keysOf(uri: string | null, e164: string | null = null): (string | null)[] {
  const user = uri === null ? '' : userOf(uri);
  return [keyOf(uri, e164), !e164 && DIALLED.test(user) ? boundedKey(`tel:${user}`) : null];
}

/** A search gets from one such form to the other, but knows no account's own prefix. */
function isUsualForm(uri: string | null, e164: string | null): boolean {
  return uri === null || e164 === null || e164.endsWith(userOf(uri).replace(/^(?:00|011|0)/, ''));
}

export function sessionKeysOf(session: Session): SessionKeys {
  const { callingParty, callingE164, calledParty, calledE164, charges } = session;
  const calling = keyOf(callingParty, callingE164);
  const called = keyOf(calledParty, calledE164);
  const payers: (string | null)[] = [];
  const isUsualCaller = isUsualForm(callingParty, callingE164);
  const others = isUsualForm(calledParty, calledE164) ? [] : keysOf(calledParty);
  if (!isUsualCaller) others.push(calling);
  const add = (uri: string | null, e164: string | null): void => {
    const key = keyOf(uri, e164);
    const isKnown =
      key === calling || key === called || (!e164 && (uri === callingParty || uri === calledParty));
    if (!isKnown) others.push(...keysOf(uri, e164));
  };
  const addWritten = (uri: string | null): void => {
    const isAdded = charges.some(({ party, to }) => uri === party || uri === to);
    if (!isAdded) add(uri, null);
  };
  for (const { party, partyE164, account, to, toE164 } of charges) {
    add(party, partyE164);
    add(to, toE164);
    payers.push(...keysOf(party, partyE164), account && accountKey(account));
    if (account !== null && account !== session.account) others.push(accountKey(account));
  }
  for (const { from, to } of session.diversions) [from, to].forEach(addWritten);
  addWritten(session.chargeInfo);

  const [first] = charges;
  const isCallers =
    isUsualCaller &&
    charges.length === 1 &&
    payers[0] === calling &&
    first?.account === session.account;
  const present = (keys: (string | null)[]): string[] =>
    [...new Set(keys)].filter((key) => key !== null);
  return {
    calling: keyOf(callingParty, null),
    called,
    others: present(others),
    payers: isCallers ? null : present(payers),
  };
}

/**
 * The keys that these bare URIs may be stored under. A number without a + is read as in each of the
 * countries, or in any if there are none.
 */
export function partyKeysOf(uris: readonly string[], countries: readonly string[]): PartyKeys {
  const keys = uris.map((uri) => boundedKey(partyKey(uri)));
  const forms: string[] = [];
  for (const uri of uris) {
    const user = userOf(uri).replace(/[().-]/g, '');
    if (uri.startsWith('tel:')) forms.push(user);
    if (!PUBLIC_NUMBER.test(user) || !/^tel:|@/.test(uri)) continue;
    const numbers = [
      `+${user.replace(INTERNATIONAL_PREFIX, '')}`,
      ...countries.flatMap((country) => e164Of(`tel:${user}`, { country }) ?? []),
    ];
    forms.push(user, ...numbers.flatMap(writtenFormsOf));
    if (countries.length === 0 && !INTERNATIONAL_PREFIX.test(user))
      keys.push(...CALLING_CODES.map((code) => `tel:+${code}${user.replace(/^0/, '')}`));
  }
  // `sip:alice` has no host, and so names that user at any.
  const names = uris.flatMap((uri) => /^sip:([^@:]+)$/.exec(uri)?.[1] ?? []);
  return {
    keys: [...new Set([...keys, ...forms.map((form) => boundedKey(`tel:${form}`))])],
    users: [...new Set([...forms, ...names])].map((form) => `sip:${form}@`),
  };
}

/** How a session without E.164 forms may have a number. */
function writtenFormsOf(e164: string): string[] {
  const digits = e164.slice(1);
  const number = parsePhoneNumberFromString(e164);
  const national = number?.isPossible() ? [number.nationalNumber, `0${number.nationalNumber}`] : [];
  return [
    e164,
    digits,
    `00${digits}`,
    `011${digits}`,
    ...national.filter((form) => PUBLIC_NUMBER.test(form)),
  ];
}
