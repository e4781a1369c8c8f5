import { requesterOf } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { isFailure, isRequest, valueOf, type Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { isSameTarget } from '../network/numbers.js';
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

/** Whether a REFER or a Referred-By of its own made a leg, which then does not merely relay another. */
export function isReferredAnew(leg: JudgedLeg, earlier: readonly JudgedLeg[]): boolean {
  const by = referredByOf(leg);
  if (by !== null && earlier.every((one) => referredByOf(one) !== by)) return true;
  return earlier.flatMap(refersOn).some((refer) => asksFor(refer, leg));
}

function asksFor({ request }: Refer, leg: JudgedLeg): boolean {
  return isSameTarget(valueOf(request, FACT.referTo) ?? null, targetOf(leg));
}

/** The REFER that a leg carries out. A server may have put a token in place of its number. */
export function referFor(leg: JudgedLeg, earlier: readonly JudgedLeg[]): Refer | undefined {
  const refers = earlier.flatMap(refersOn);
  return (
    refers.findLast((refer) => asksFor(refer, leg)) ??
    (referredByOf(leg) === null ? undefined : refers.at(-1))
  );
}
