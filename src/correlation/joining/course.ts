// How a call went, reduced to what its timing and its users can be compared by.
import { dialledRequestOf } from '../legs/attempts.js';
import type { Hop } from '../legs/hop.js';
import { SDP_ORIGIN } from '../legs/join-facts.js';
import { FACT } from '../legs/message-facts.js';
import { calledPartyOf } from '../legs/parties.js';
import { makerOf, receivingElementOf, sendingElementOf, sideOf, type Side } from '../legs/sides.js';
import {
  isFailure,
  isFinal,
  isRequest,
  valueOf,
  valuesOf,
  type Sighting,
} from '../legs/sighting.js';
import type { Element } from '../network/elements.js';
import type { Network } from '../network/network.js';
import { afterSilence, type JudgedLeg, type Outcome } from '../outcome/outcome.js';
import { isRecording } from '../outcome/recording.js';
import { distinct, firstOf } from '../support/lists.js';
import { callersOf } from './leg-pairs.js';

export interface Course {
  /** The key of its leg. */
  readonly key: string;
  readonly leg: JudgedLeg;
  readonly side: Side;
  readonly maker: Element | undefined;
  /** The elements that it reached, and those of them from which it went no further. */
  readonly reached: readonly Element[];
  readonly stopsAt: readonly Element[];
  /** Null while it is being set up. */
  readonly result: 'answered' | 'refused' | 'cancelled' | null;
  readonly isOver: boolean;
  readonly endedBy: Outcome['endedBy'];
  /** The URIs of From and P-Asserted-Identity. */
  readonly callers: readonly string[];
  /** Its Request-URIs, the one that was dialled first. */
  readonly callees: readonly string[];
  /** The session ids in the SDP origins of its offer and its answer (RFC 8866 §5.2). */
  readonly offerId: string | null;
  readonly answerId: string | null;
  /** The REFERs and the 3xx that ask for another leg. */
  readonly onward: readonly Onward[];
  /** For each node that saw it begin, nearest the caller first. */
  readonly times: readonly [Times, ...Times[]];
}

export interface Onward {
  readonly to: string;
  readonly by: Sighting;
}

/** On one node's clock. */
export interface Times {
  readonly request: Sighting;
  /** The answer, the refusal or the CANCEL. */
  readonly decision: Sighting | undefined;
  /** The BYE of an answered call, and the response to it. */
  readonly byeAt: number | null;
  readonly releasedAt: number | null;
}

/** Null unless it is a call whose events say where it came from or went to. */
export function courseOf(leg: JudgedLeg, network: Network): Course | null {
  const { view } = leg;
  const { requests } = view;
  if (view.leg.method !== 'INVITE' || !requests.some(isPlaced) || isRecording(leg, network))
    return null;
  const outcome = afterSilence(leg.outcome, view.leg.silentThrough ?? -Infinity);
  const result = resultOf(outcome);
  const [first, ...later] = view.hops.flatMap((hop) => timesAt(hop, result, outcome));
  const dialled = dialledRequestOf(view, outcome.answer);
  if (!first || !dialled) return null;
  const attempt = [dialled, ...requests.filter((request) => !isEarlierAttempt(request, dialled))];
  const reached = distinct(requests.map((request) => receivingElementOf(request, network)));
  const left = requests.map((request) => sendingElementOf(request, network));
  return {
    key: view.leg.key,
    leg,
    side: sideOf(view, network),
    maker: makerOf(view, network),
    reached,
    stopsAt: reached.filter((element) => !left.includes(element)),
    result,
    isOver: outcome.timeout === null,
    endedBy: outcome.endedBy,
    callers: callersOf(requests),
    callees: distinct(attempt.map(calledPartyOf)),
    offerId: firstOf(attempt, originIdOf),
    answerId: firstOf(view.responses, originIdOf),
    onward: network.elements.isEmpty ? [] : view.leg.sightings.flatMap(onwardOf),
    times: [first, ...later],
  };
}

function isPlaced({ source, destination, direction }: Sighting): boolean {
  return (source ?? destination ?? direction) !== null;
}

const isEarlierAttempt = ({ cseq, fromTag }: Sighting, dialled: Sighting): boolean =>
  cseq < dialled.cseq && fromTag === dialled.fromTag;

/** A relay may raise the version. Much equipment writes a small number on every call. */
function originIdOf(sighting: Sighting): string | null {
  const [id] = valueOf(sighting, SDP_ORIGIN)?.split(' ') ?? [];
  return id === undefined || id === '0' || id === '1' ? null : id;
}

function onwardOf(by: Sighting): Onward[] {
  const name = by.method === 'REFER' ? FACT.referTo : isFailure(by) ? FACT.redirectTo : null;
  return name === null ? [] : valuesOf(by, name).map((to) => ({ to, by }));
}

function resultOf({ state, answeredAt }: Outcome): Course['result'] {
  if (answeredAt !== null) return 'answered';
  if (state === 'failed') return 'refused';
  return state === 'cancelled' ? state : null;
}

function timesAt(hop: Hop, result: Course['result'], outcome: Outcome): Times | [] {
  const [request] = hop.nearRequests;
  if (!request || !isPlaced(request)) return [];
  const decision = decisionAt(hop, result);
  const { state, answeredAt, endedAt } = outcome;
  if (!decision || state !== 'completed' || answeredAt === null || endedAt === null)
    return { request, decision, byeAt: null, releasedAt: null };
  // Of a call's several BYEs, the one that this node saw at the end that was billed.
  const expected = decision.time + endedAt - answeredAt;
  const byes = hop.sightings.filter(({ method }) => method === 'BYE');
  const [bye] = byes
    .filter(isRequest)
    .sort((a, b) => Math.abs(a.time - expected) - Math.abs(b.time - expected));
  const response = byes.find((seen) => isFinal(seen) && seen.cseq === bye?.cseq);
  return { request, decision, byeAt: bye?.time ?? expected, releasedAt: response?.time ?? null };
}

function decisionAt(hop: Hop, result: Course['result']): Sighting | undefined {
  if (result === null) return undefined;
  if (result === 'answered') return hop.answers[0];
  const last = hop.nearResponses.findLast(isFailure);
  const failure = hop.nearResponses.find(
    ({ status, cseq }) => status === last?.status && cseq === last.cseq,
  );
  if (result === 'refused') return failure;
  return hop.sightings.find((seen) => seen.method === 'CANCEL' && isRequest(seen)) ?? failure;
}
