import { CALL_ID_HEADERS } from './join-facts.js';

/** The headers whose values a leg keeps. No credential or body is among them. */
export const KEPT_HEADERS: ReadonlySet<string> = new Set([
  'p-charging-vector',
  'p-charging-function-addresses',
  'p-asserted-identity',
  'p-called-party-id',
  'p-associated-uri',
  'p-visited-network-id',
  'p-access-network-info',
  'p-served-user',
  'history-info',
  'diversion',
  'privacy',
  'session-expires',
  ...CALL_ID_HEADERS,
]);
