// A node's name is mostly a host name, whose case means nothing (RFC 4343). The rules compare names
// in lower case, and users see them as they were reported.
import type { Finding, SessionHop } from '../session.js';
import type { Leg } from './leg.js';
import { compareSightings, type Sighting } from './sighting.js';

const isFolded = ({ node }: Sighting): boolean => node === node.toLowerCase();

/** It is `leg` itself if no name has a capital. */
export function withFoldedNodes(leg: Leg): Leg {
  if (leg.sightings.every(isFolded)) return leg;
  const sightings = leg.sightings
    .map((seen) => ({ ...seen, node: seen.node.toLowerCase(), reportedNode: seen.node }))
    .sort(compareSightings);
  return { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}

/** For each node whose name has a capital, the first such spelling. */
export function spellingsIn(sightings: readonly Sighting[]): Map<string, string> {
  const spellings = new Map<string, string>();
  for (const { node, reportedNode = node } of sightings)
    if (reportedNode !== node && !spellings.has(node)) spellings.set(node, reportedNode);
  return spellings;
}

export function spelledAsHops(
  findings: readonly Finding[],
  hops: readonly SessionHop[],
): Finding[] {
  return findings.map((finding) => {
    const hop = hops.find(({ node }) => node.toLowerCase() === finding.node);
    return hop && hop.node !== finding.node ? { ...finding, node: hop.node } : finding;
  });
}
