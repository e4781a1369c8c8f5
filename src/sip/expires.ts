// How long a registration, a session and a subscription last.
import { parseNameAddrList } from './name-addr.js';
import { parameterValue, parseParameters } from './syntax.js';

const MAX_SECONDS = 2 ** 32 - 1; // RFC 3261 §20.19

/** Reads delta-seconds; null for anything else. */
export function parseSeconds(text: string | null | undefined): number | null {
  return text && /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : null;
}

/**
 * How long the longest binding in a REGISTER, or in its 2xx, lasts (RFC 3261 §10.2.1.1). A contact's
 * own `expires` beats the Expires header. Null if the message does not say.
 */
export function bindingSeconds(
  contacts: readonly string[],
  expires: string | undefined,
): number | null {
  const common = parseSeconds(expires);
  const lifetimes = contacts
    .flatMap(parseNameAddrList)
    .map(({ parameters }) => parseSeconds(parameterValue(parameters, 'expires')) ?? common);
  if (lifetimes.length === 0) return common;
  const longest = lifetimes.reduce<number>((most, seconds) => Math.max(most, seconds ?? 0), 0);
  return longest === 0 && lifetimes.includes(null) ? null : longest;
}

/** The interval of a Session-Expires header in seconds (RFC 4028 §4); null if it has none. */
export function parseSessionExpires(text: string): number | null {
  const seconds = Number(/^(\d{1,9})\s*(?:;|$)/.exec(text)?.[1]);
  return seconds > 0 ? seconds : null;
}

/** The seconds that Subscription-State gives a subscription (RFC 6665 §8.2.3); null if none. */
export function parseSubscriptionState(text: string): number | null {
  const parameters = parseParameters(text);
  if (parameters[0]?.name === 'terminated') return 0;
  return parseSeconds(parameterValue(parameters, 'expires'));
}
