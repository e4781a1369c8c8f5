import { uriParameterOf } from '../../sip/uri-parameters.js';
import { bareUri, userOf } from '../../sip/uri.js';
import type { Network } from '../network/network.js';

const SOS = /^urn:service:sos(?:\.[a-z\d-]+)*$/i; // RFC 5031 §4.2

export function isEmergencyUri(uri: string, { emergencyNumbers }: Network): boolean {
  if (SOS.test(uri)) return true;
  if (emergencyNumbers.size === 0) return false;
  // A routing number would take the call somewhere else.
  const number = userOf(bareUri(uri) ?? '').replace(/^\+/, '');
  return emergencyNumbers.has(number) && uriParameterOf(uri, 'rn').value === null;
}
