import { parseSeconds } from './expires.js';
import { parameterValue, parseParameters } from './syntax.js';

/** The seconds that Subscription-State gives a subscription (RFC 6665 §8.2.3); null if none. */
export function parseSubscriptionState(text: string): number | null {
  const parameters = parseParameters(text);
  if (parameters[0]?.name === 'terminated') return 0;
  return parseSeconds(parameterValue(parameters, 'expires'));
}
