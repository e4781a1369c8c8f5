import { icidOf } from '../legs/charging-headers.js';
import { CALL_METHODS, type Leg } from '../legs/leg.js';

const CHARGED_WITHOUT_ICID: ReadonlySet<string> = new Set(['MESSAGE', 'REGISTER']);

/** A keep-alive, or a request within some other dialog, is no session. */
export function makesSession({ method, sightings }: Leg): boolean {
  if (method === 'INVITE') return sightings.some((sighting) => CALL_METHODS.has(sighting.method));
  if (!sightings.some(({ requestUri }) => requestUri !== null)) return false;
  return (
    CHARGED_WITHOUT_ICID.has(method) || sightings.some((sighting) => icidOf(sighting) !== null)
  );
}
