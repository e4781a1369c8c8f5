import { bareUri } from '../../sip/uri.js';
import { isFinal, isRequest, type Sighting } from '../legs/sighting.js';
import type { Diversion } from '../session.js';
import type { Evidence } from '../values/evidence.js';
import { diversionHeaderOf, diversionsInHistory } from './history.js';
import { followedRedirects } from './redirects.js';
import { isAnonymous, isSameParty } from '../network/numbers.js';
import { HISTORY_INFO, PRIVACY } from './subscriber-headers.js';

/** RFC 5806 §4 counts diversions in two digits. */
const MAX_DIVERSIONS = 99;

/** The diversions of a call, oldest first. In an answered call, a branch that lost gives none. */
export function diversionsOf(evidence: Evidence): Diversion[] {
  const { requests, responses } = evidence;
  const redirects = followedRedirects(evidence);
  const shownBy = (sighting: Sighting): Diversion[][] => [
    redirects.get(sighting) ?? [],
    evidence.isOnLostBranch(sighting) ? [] : diversionsIn(sighting),
  ];
  const chainOf = (sightings: readonly Sighting[]): Diversion[] =>
    sightings.flatMap(shownBy).reduce(extended, []);

  const chain = chainOf([...requests, ...responses.filter(isFinal)]);
  if (chain.length > 0 || requests.some((request) => diversionsIn(request).length > 0))
    return chain;
  // The caller's network may learn of it from a 181 alone.
  return chainOf(responses);
}

export function diversionsIn(sighting: Sighting): Diversion[] {
  const history = diversionsInHistory(HISTORY_INFO.itemsOf(sighting));
  const diversions =
    history.length > 0 || !isRequest(sighting)
      ? history
      : diversionHeaderOf(sighting, bareUri(sighting.requestUri ?? ''));
  // RFC 7044 §10.1.1: as a header of the message, it covers every entry.
  const allPrivate = diversions.length > 0 && PRIVACY.itemsOf(sighting).includes('history');
  return diversions
    .slice(0, MAX_DIVERSIONS)
    .map((diversion) => (allPrivate ? { ...diversion, private: true } : diversion));
}

/** Adds what a message further on shows. The names nearest the caller stay. */
function extended(chain: Diversion[], seen: Diversion[]): Diversion[] {
  const agrees = chain.every(({ from }, at) => {
    const other = seen[at]?.from;
    return !from || !other || isAnonymous(from) || isAnonymous(other) || isSameParty(from, other);
  });
  if (agrees) {
    return [...chain.map((known, at) => combined(known, seen[at])), ...seen.slice(chain.length)];
  }
  // A server that drops the history starts its own where the chain ends.
  const goesOn = isSameParty(chain.at(-1)?.to, seen[0]?.from);
  if (goesOn) return [...chain, ...seen].slice(0, MAX_DIVERSIONS);
  return seen.length > chain.length ? seen : chain;
}

function combined(known: Diversion, other: Diversion | undefined): Diversion {
  if (!other) return known;
  const from = !known.from || isAnonymous(known.from) ? (other.from ?? known.from) : known.from;
  return { ...known, from, private: known.private || other.private };
}
