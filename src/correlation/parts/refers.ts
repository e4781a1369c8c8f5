import type { JudgedLeg } from '../joining/join.js';
import { requesterOf } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { isFailure, isRequest, valueOf, type Sighting } from '../legs/sighting.js';
import { isSameTarget } from '../subscriber/same-party.js';
import { firstOf } from '../support/lists.js';
import { targetOf } from './leg-pairs.js';

export interface Refer {
  readonly leg: JudgedLeg;
  readonly request: Sighting;
  readonly sender: 'caller' | 'callee' | null;
}

/** The REFERs within a leg's dialog that were not refused. */
export function refersOn(leg: JudgedLeg): Refer[] {
  const refers = leg.view.leg.sightings.filter(({ method }) => method === 'REFER');
  const wasRefused = ({ cseq, fromTag }: Sighting): boolean =>
    refers.some((seen) => isFailure(seen) && seen.cseq === cseq && seen.fromTag === fromTag);
  return refers
    .filter((request) => isRequest(request) && !wasRefused(request))
    .map((request) => ({ leg, request, sender: requesterOf(leg.view, request) }));
}

export function referredByOf({ view }: JudgedLeg): string | null {
  return firstOf(view.requests, (request) => valueOf(request, FACT.referredBy));
}

/** The REFER that a leg carries out. A server may have put a token in place of its number. */
export function referFor(leg: JudgedLeg, earlier: readonly JudgedLeg[]): Refer | undefined {
  const refers = earlier.flatMap(refersOn);
  const target = targetOf(leg);
  return (
    refers.findLast(({ request }) =>
      isSameTarget(valueOf(request, FACT.referTo) ?? null, target),
    ) ?? (referredByOf(leg) === null ? undefined : refers.at(-1))
  );
}
