import type { Hop } from '../../legs/hop.js';
import { isFailure, isRequest, valueOf, type Sighting } from '../../legs/sighting.js';
import { afterSilence, type Outcome, type JudgedLeg } from '../../outcome/outcome.js';
import { distinct, firstOf } from '../../support/lists.js';
import { SDP_ORIGIN } from '../../legs/join-facts.js';
import { callersOf, shortFormOf, usersOf } from '../users.js';

export type Result = 'answered' | 'refused' | 'cancelled';

/** How a call went at one node, on that node's clock. */
export interface Timing {
  /** The key of its leg. */
  readonly leg: string;
  readonly callId: string;
  readonly node: string;
  readonly result: Result;
  readonly startedAt: number;
  /** The answer, the refusal or the CANCEL. */
  readonly decidedAt: number;
  /** Null unless it was answered and is over. */
  readonly endedAt: number | null;
  /** The request with which it reached the node, and all that the node saw. */
  readonly request: Sighting;
  readonly requests: readonly Sighting[];
  /** The users of From and P-Asserted-Identity, in short form. */
  readonly callers: readonly string[];
  /** The users of its Request-URIs, the one that was dialled first. */
  readonly callees: readonly string[];
  readonly sdpOrigin: string | null;
}

/** One for each node that saw the call begin, be decided, and where it came from or went to. */
export function timingsOf({ view, outcome: open }: JudgedLeg): Timing[] {
  const { leg, callId, hops } = view;
  if (leg.method !== 'INVITE' || !view.requests.some(isPlaced)) return [];
  const outcome = afterSilence(open, leg.silentThrough ?? -Infinity);
  const result = resultOf(outcome);
  if (result === null) return [];

  const timings: Timing[] = [];
  for (const hop of hops) {
    const request = hop.nearRequests[0];
    const decision = decisionAt(hop, result);
    if (!request || !decision || !isPlaced(request)) continue;
    const requests = view.requests.filter(({ node }) => node === hop.node);
    const dialled = hop.nearRequests.findLast(({ cseq }) => cseq === decision.cseq) ?? request;
    const attempt = [dialled].concat(requests.filter(({ cseq }) => cseq >= dialled.cseq));
    timings.push({
      leg: leg.key,
      callId,
      node: hop.node,
      result,
      startedAt: request.time,
      decidedAt: decision.time,
      endedAt: endAt(hop, decision, outcome),
      request,
      requests,
      callers: distinct(callersOf(requests).map(shortFormOf)),
      callees: usersOf(attempt.map(({ requestUri }) => requestUri)),
      sdpOrigin: firstOf(attempt, (one) => valueOf(one, SDP_ORIGIN)),
    });
  }
  return timings;
}

function isPlaced({ source, destination, direction }: Sighting): boolean {
  return (source ?? destination ?? direction) !== null;
}

function resultOf({ state, answeredAt }: Outcome): Result | null {
  if (answeredAt !== null) return 'answered';
  if (state === 'failed') return 'refused';
  return state === 'cancelled' ? state : null;
}

function decisionAt(hop: Hop, result: Result): Sighting | undefined {
  if (result === 'answered') return hop.answers[0];
  const last = hop.nearResponses.findLast(isFailure);
  const failure = hop.nearResponses.find(
    ({ status, cseq }) => status === last?.status && cseq === last.cseq,
  );
  if (result === 'refused') return failure;
  return hop.sightings.find((seen) => seen.method === 'CANCEL' && isRequest(seen)) ?? failure;
}

/** The node's own sighting of the BYE that ended the call; after a timeout, the time billed. */
function endAt(hop: Hop, answer: Sighting, outcome: Outcome): number | null {
  const { state, answeredAt, endedAt } = outcome;
  if (answeredAt === null || endedAt === null) return null;
  const expected = answer.time + endedAt - answeredAt;
  if (state !== 'completed') return expected;
  let nearest = Infinity;
  for (const { method, status, time } of hop.sightings) {
    const isNearer = Math.abs(time - expected) < Math.abs(nearest - expected);
    if (method === 'BYE' && status === null && isNearer) nearest = time;
  }
  return nearest === Infinity ? expected : nearest;
}
