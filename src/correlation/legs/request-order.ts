// Clocks disagree, so Via comes first: requests with one bottom branch are a chain, and within a
// chain fewer Via entries is nearer the caller.
import { hostOf } from '../../sip/host.js';
import { append, compareText, distinct, flatten } from '../support/lists.js';
import { bottomBranch, compareSightings, type Sighting } from './sighting.js';

interface Chain {
  readonly callId: string;
  readonly requests: Sighting[];
  earliest: Sighting;
  /** When each node first saw it, by that node's clock. */
  readonly seenAt: Map<string, number>;
}

interface LegRequests {
  readonly callId: string;
  readonly requests: readonly Sighting[];
}

/** The initial requests of some legs, nearest the caller first. */
export function orderRequests(legs: readonly LegRequests[]): Sighting[] {
  return flatten(
    orderChains(chainsOf(legs)).map((chain) => chain.requests.sort(compareWithinChain)),
  );
}

/** Responses in the order of the requests' chains, and nearest the caller first within each. */
export function orderResponses(
  responses: readonly Sighting[],
  requests: readonly Sighting[],
): Sighting[] {
  const chains = distinct(requests.map(bottomBranch));
  const byChain = chains.map((): Sighting[] => []);
  const unplaced: Sighting[] = [];
  for (const response of responses)
    (byChain[chains.indexOf(bottomBranch(response))] ?? unplaced).push(response);
  return flatten([...byChain, unplaced].map((chain) => chain.sort(compareWithinChain)));
}

function compareWithinChain(a: Sighting, b: Sighting): number {
  return a.branches.length - b.branches.length || compareSightings(a, b);
}

function chainsOf(legs: readonly LegRequests[]): Chain[] {
  const chains = new Map<string, Chain>();
  for (const { callId, requests } of legs) {
    for (const request of requests) {
      const key = bottomBranch(request) || `${request.cseq} ${callId}`;
      let chain = chains.get(key);
      if (!chain)
        chains.set(key, (chain = { callId, requests: [], earliest: request, seenAt: new Map() }));
      chain.requests.push(request);
      if (compareStarts(request, chain.earliest) < 0) chain.earliest = request;
      chain.seenAt.set(
        request.node,
        Math.min(request.time, chain.seenAt.get(request.node) ?? Infinity),
      );
    }
  }
  return [...chains.values()];
}

function compareStarts(a: Sighting, b: Sighting): number {
  return a.time - b.time || compareText(a.node, b.node);
}

/** By earliest time, except that a node that saw two chains orders them by its own clock. */
function orderChains(chains: Chain[]): Chain[] {
  if (chains.length < 2) return chains;
  const waiting = new Set(
    chains.sort((a, b) => compareStarts(a.earliest, b.earliest) || compareText(a.callId, b.callId)),
  );
  const predecessors = new Map<Chain, Chain[]>();
  for (const chain of chains) {
    for (const other of chains) if (isSeenBefore(other, chain)) append(predecessors, chain, other);
  }

  const ordered: Chain[] = [];
  while (waiting.size > 0) {
    const candidates = [...waiting];
    const free = candidates.find(
      (chain) => !predecessors.get(chain)?.some((other) => waiting.has(other)),
    );
    // Where nodes contradict each other no chain is free, and the earliest goes first.
    for (const next of free ? [free] : candidates.slice(0, 1)) {
      ordered.push(next);
      waiting.delete(next);
    }
  }
  return ordered;
}

function isSeenBefore(a: Chain, b: Chain): boolean {
  for (const [node, time] of a.seenAt) if (time < (b.seenAt.get(node) ?? -Infinity)) return true;
  return (
    a.earliest.time === b.earliest.time &&
    leadsTo(a.earliest, b.earliest) &&
    !leadsTo(b.earliest, a.earliest)
  );
}

/** Logs give whole seconds, so a relayed request can have the time of the one it was made from. */
function leadsTo({ destination }: Sighting, { source }: Sighting): boolean {
  return destination !== null && source !== null && hostOf(destination) === hostOf(source);
}
