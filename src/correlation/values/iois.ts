import type { Ioi } from '../../sip/ioi.js';
import { vectorOf } from '../legs/charging-headers.js';
import { isResponseTo } from '../legs/hop.js';
import { isFinal, isSuccess, type Sighting } from '../legs/sighting.js';
import type { Finding, IoiPair, Session } from '../session.js';
import { firstOf } from '../support/lists.js';
import type { Evidence } from './evidence.js';
import { mergeTransit } from './transit.js';

type IoiValues = Pick<Session, 'origIoi' | 'termIoi' | 'ioiPairs' | 'transitIoi'>;

/** The operators that carried the session. Adds to `findings`. */
export function ioisOf(evidence: Evidence, findings: Finding[]): IoiValues {
  const counts = (sighting: Sighting): boolean =>
    vectorOf(sighting) !== null && !evidence.isOnLostBranch(sighting);
  const requests = evidence.requests.filter(counts);
  const anyResponses = evidence.responses.filter(counts);
  const responses = anyResponses
    .filter(isFinal)
    .concat(anyResponses.filter((response) => !isFinal(response)));
  const isOnePath = evidence.responses.some(isSuccess);
  return {
    origIoi: preferredIoi(requests.concat(responses), 'origIoi'),
    termIoi: preferredIoi(responses.concat(requests), 'termIoi'),
    ioiPairs: pairsOf(requests, responses),
    transitIoi: {
      request: mergeTransit(requests, 'request', isOnePath, findings),
      response: mergeTransit(responses, 'response', isOnePath, findings),
    },
  };
}

/** The first of type 2, which is between the two home networks; else the first of any type. */
export function preferredIoi(
  sightings: readonly Sighting[],
  side: 'origIoi' | 'termIoi',
): string | null {
  let other: Ioi | null = null;
  for (const sighting of sightings) {
    const ioi = vectorOf(sighting)?.[side] ?? null;
    if (ioi?.type === 2) return ioi.name;
    other ??= ioi;
  }
  return other?.name ?? null;
}

function pairsOf(requests: readonly Sighting[], responses: readonly Sighting[]): IoiPair[] {
  const pairs: IoiPair[] = [];
  const add = (type: number, orig: string | null, term: string | null): void => {
    const covers = (pair: IoiPair): boolean =>
      pair.type === type &&
      (orig === null || pair.orig === orig) &&
      (term === null || pair.term === term);
    if (!pairs.some(covers)) pairs.push({ type, orig, term });
  };
  const origOf = (sighting: Sighting, type: number): string | null => {
    const ioi = vectorOf(sighting)?.origIoi;
    return ioi?.type === type ? ioi.name : null;
  };

  for (const sighting of responses.concat(requests)) {
    const term = vectorOf(sighting)?.termIoi;
    if (!term) continue;
    // A response need not repeat the orig-ioi of its request.
    const origIn = (source: Sighting): string | null => origOf(source, term.type);
    const own = (request: Sighting): boolean => isResponseTo(request, sighting);
    const orig =
      origIn(sighting) ?? firstOf(requests.filter(own), origIn) ?? firstOf(requests, origIn);
    add(term.type, orig, term.name);
  }
  for (const sighting of requests.concat(responses)) {
    const orig = vectorOf(sighting)?.origIoi;
    if (orig) add(orig.type, orig.name, null);
  }
  return pairs.sort((a, b) => a.type - b.type);
}
