import type { Sighting } from '../legs/sighting.js';
import type { Network } from '../network/network.js';
import { PRIVACY, VISITED_NETWORK } from '../subscriber/subscriber-headers.js';

type Zone = 'home' | 'trusted' | 'untrusted';

/** The domains that a message is leaving. */
export interface Crossing {
  readonly home: boolean;
  readonly trust: boolean;
}

/** Null if the message stays where it is, or if the event or the settings cannot tell. */
export function crossingOf(sighting: Sighting, network: Network): Crossing | null {
  const { node, direction, source, destination } = sighting;
  if (destination === null || network.homeDomain.isEmpty) return null;
  const to = zoneOf(network, destination, direction === 'in' ? node : null);
  if (to === 'home') return null;
  // An event that gives only a destination is the sender's.
  const isSender = direction === 'out' || (direction === null && source === null);
  const from = zoneOf(network, source, isSender ? node : null);
  return { home: from === 'home', trust: from !== 'untrusted' && to === 'untrusted' };
}

function zoneOf({ homeDomain, trusted }: Network, ...names: (string | null)[]): Zone {
  if (names.some((name) => name !== null && homeDomain.has(name))) return 'home';
  return names.some((name) => name !== null && trusted.has(name)) ? 'trusted' : 'untrusted';
}

/** The cases in which a header may cross after all. */
export function mayCross(
  header: string,
  sighting: Sighting,
  crossing: Crossing,
  { homeNetworks }: Network,
): boolean {
  if (header === 'p-asserted-identity') return !PRIVACY.itemsOf(sighting).includes('id');
  // RFC 7315 §4.3.2: as the visited network of a partner's user, we name ourselves to the partner.
  return (
    header === VISITED_NETWORK.name &&
    !crossing.trust &&
    (sighting.method === 'REGISTER' || sighting.role?.toUpperCase() === 'P-CSCF') &&
    VISITED_NETWORK.itemsOf(sighting).every((name) => homeNetworks.has(name))
  );
}
