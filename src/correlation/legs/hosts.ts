// Where requests came from and went to. The addresses are only ever compared.
import { hostOf } from '../../sip/host.js';
import type { Sighting } from './sighting.js';
import { distinct } from '../support/lists.js';

/** Where a node has only the far end's address, as in a PBX's own log, the near end is the node. */
export function sourceHostOf({ source, destination, direction, node }: Sighting): string | null {
  if (source !== null) return elementAt(source, destination);
  return direction === 'out' || (direction === null && destination !== null) ? node : null;
}

export function destinationHostOf(request: Sighting): string | null {
  const { source, destination, direction, node } = request;
  if (destination !== null) return elementAt(destination, source);
  return direction === 'in' || (direction === null && source !== null) ? node : null;
}

/** Elements on one machine are told apart by their ports. */
function elementAt(endpoint: string, otherEnd: string | null): string {
  const host = addressOf(endpoint);
  return otherEnd !== null && host === addressOf(otherEnd) ? endpoint : host;
}

/** The host, in one spelling (RFC 5952). A socket for both families reports IPv4 as IPv6. */
export function addressOf(endpoint: string): string {
  const host = hostOf(endpoint).replace(/^::ffff:(?=\d+\.)/i, '');
  if (!host.includes(':')) return host;
  const url = `http://[${host}]`;
  return URL.canParse(url) ? new URL(url).hostname.slice(1, -1) : host;
}

/** The hosts at which some requests of one leg arrived and from which none of them left. */
export function lastHostsOf(requests: readonly Sighting[]): string[] {
  const sources = requests.map(sourceHostOf);
  return distinct(requests.map(destinationHostOf)).filter((host) => !sources.includes(host));
}

/** Whether B was sent to the same host as A. */
export function entersWhere(a: Sighting, b: Sighting): boolean {
  const destination = destinationHostOf(b);
  return destination !== null && destination === destinationHostOf(a);
}

/** Whether B came in where A did, from a host that A was never sent to: as a second caller does. */
export function entersBeside(a: readonly Sighting[], b: Sighting): boolean {
  const source = sourceHostOf(b);
  if (source === null || !a[0] || !entersWhere(a[0], b)) return false;
  return !a.map(destinationHostOf).includes(source);
}

/** No relay sends a call on from the address that the call came from. */
export function haveOneSource(a: Sighting | undefined, b: Sighting | undefined): boolean {
  if (!a || !b) return false;
  // RFC 3261 §18.1.1: only the port differs where a client opens another connection.
  if (a.source !== null) return sourceHostOf(a) === sourceHostOf(b);
  return a.node === b.node && [a, b].every(isFromHandset);
}

function isFromHandset({ role, direction }: Sighting): boolean {
  return role?.toUpperCase() === 'P-CSCF' && direction !== 'out';
}
