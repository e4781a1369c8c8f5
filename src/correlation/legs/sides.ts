// Which side of the network's edge a leg began on, and where it left. It needs `network.elements`.
import type { Element } from '../network/elements.js';
import type { Network } from '../network/network.js';
import type { LegView } from './leg-view.js';
import { destinationHostOf, sourceHostOf } from './hosts.js';
import type { Sighting } from './sighting.js';

/** A leg is `incoming` if a host that is no element began it, and `made` if an element did. */
export type Side = 'incoming' | 'made' | 'unknown';

/** The element that sent a request. */
export function sendingElementOf(request: Sighting, { elements }: Network): Element | undefined {
  return elements.at(request.source ?? sourceHostOf(request));
}

export function receivingElementOf(request: Sighting, { elements }: Network): Element | undefined {
  return elements.at(request.destination ?? destinationHostOf(request));
}

/** Takes the request nearest the caller. */
export function sideOfRequest(first: Sighting | undefined, network: Network): Side {
  if (!first || network.elements.isEmpty) return 'unknown';
  if (!sendingElementOf(first, network)) return first.source === null ? 'unknown' : 'incoming';
  // A proxy that passes a request on does not begin it.
  return first.branches.length > 1 ? 'unknown' : 'made';
}

export function sideOf({ requests }: LegView, network: Network): Side {
  return sideOfRequest(requests[0], network);
}

/** The element that began a leg, if one did. */
export function makerOf(view: LegView, network: Network): Element | undefined {
  const [first] = view.requests;
  return first && sideOf(view, network) === 'made' ? sendingElementOf(first, network) : undefined;
}
