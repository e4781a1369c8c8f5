import {
  parseChargingFunctionAddresses,
  type ChargingFunctionAddresses,
} from '../../sip/p-charging-function-addresses.js';
import { parseChargingVector, type ChargingVector } from '../../sip/p-charging-vector.js';
import { firstOf } from '../support/lists.js';
import { memoized } from '../support/memoized.js';
import { OVERSIZED, valuesOf, type Sighting } from './sighting.js';

export const readVector = memoized(parseChargingVector);
export const readAddresses = memoized(parseChargingFunctionAddresses);

/** RFC 7315 §4.6 allows one vector in a message. Of several, the first with an icid counts. */
export function vectorOf(sighting: Sighting): ChargingVector | null {
  if (sighting.vector !== undefined) return sighting.vector;
  let found: ChargingVector | null = null;
  for (const { name, value } of sighting.headers) {
    if (name !== 'p-charging-vector' || value === OVERSIZED) continue;
    const vector = readVector(value).value;
    if (found === null || (found.icid === null && vector.icid !== null)) found = vector;
  }
  return (sighting.vector = found);
}

export function icidOf(sighting: Sighting): string | null {
  return vectorOf(sighting)?.icid ?? null;
}

/** The addresses of the first message that has any. Repeated headers are read as one list. */
export function firstAddresses(sightings: readonly Sighting[]): ChargingFunctionAddresses | null {
  return firstOf(sightings, (sighting) => {
    const values = valuesOf(sighting, 'p-charging-function-addresses');
    if (values.length === 0) return null;
    const addresses = readAddresses(values.join(',')).value;
    return addresses.ccf.length + addresses.ecf.length > 0 ? addresses : null;
  });
}
