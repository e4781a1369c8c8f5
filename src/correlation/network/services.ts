// Request-URIs that ask for a service and not for a subscriber.
import { uriParameterOf } from '../../sip/uri-parameters.js';
import { bareUri, userOf } from '../../sip/uri.js';
import type { Network } from './network.js';

const SOS = /^urn:service:sos(?:\.[a-z\d-]+)*$/i; // RFC 5031 §4.2

export function isEmergencyUri(uri: string, { emergencyNumbers }: Network): boolean {
  if (SOS.test(uri)) return true;
  if (emergencyNumbers.size === 0) return false;
  // A routing number would take the call somewhere else.
  const number = userOf(bareUri(uri) ?? '').replace(/^\+/, '');
  return emergencyNumbers.has(number) && uriParameterOf(uri, 'rn').value === null;
}

/** RFC 4579 §3.2; TS 23.003 §13.10 puts the name in the host. */
export function isConferenceFactory(uri: string | null): boolean {
  return /[:@]conf(?:erence)?-?factory\d*[@.]/i.test(uri ?? '');
}

/** The users by which a media server is asked for a service: RFC 4240 §2, RFC 5707. */
export function isMediaService(user: string): boolean {
  return /^(?:annc|dialog|ivr|msml|moh|conf=.*)$/i.test(user);
}
