import type { Hop } from '../legs/hop.js';
import { orderRequests, orderResponses } from '../legs/request-order.js';
import type { Sighting } from '../legs/sighting.js';
import { afterSilence, type JudgedLeg } from '../outcome/outcome.js';
import { sideOf } from '../legs/sides.js';
import type { Network } from '../network/network.js';
import { isPublicNumber } from '../network/numbers.js';
import { compareText, distinct } from '../support/lists.js';
import { TRANSACTION_MS } from '../support/tolerances.js';
import { comesFrom, haveOneSender, isAnswered, talkOf, targetOf } from './leg-pairs.js';

/** The parts of a session, each nearest the caller first. */
export interface SessionOrder {
  readonly legs: readonly JudgedLeg[];
  readonly hops: readonly Hop[];
  /** The leg whose outcome is the session's. */
  readonly callersLeg: JudgedLeg;
  /** The initial requests and their responses. Those of legs that the caller gave up come last. */
  readonly requests: readonly Sighting[];
  readonly responses: readonly Sighting[];
}

export function orderSession(
  first: JudgedLeg,
  rest: readonly JudgedLeg[],
  network: Network,
): SessionOrder {
  if (rest.length === 0) {
    const { hops, requests, responses } = first.view;
    return { legs: [first], hops, callersLeg: first, requests, responses };
  }

  const byKey = [first, ...rest].sort((a, b) => compareText(a.view.leg.key, b.view.leg.key));
  const requests = orderRequests(byKey.map(({ view }) => view));
  const legOfRequest = new Map(
    byKey.flatMap((leg) => leg.view.requests.map((request) => [request, leg] as const)),
  );
  const legs = distinct([...requests.map((request) => legOfRequest.get(request)), ...byKey]);
  const hops = distinct([
    ...requests.map((request) =>
      legOfRequest.get(request)?.view.hops.find(({ node }) => node === request.node),
    ),
    ...legs.flatMap(({ view }) => view.hops),
  ]);

  const begun = callersAmong(legs, network);
  const callersLeg =
    begun.find(
      (leg) =>
        !begun.some(
          (other) => endedUnansweredBefore(leg, other) || lostTo(leg, other) || hides(leg, other),
        ),
    ) ??
    legs[0] ??
    first;
  const skipped = new Set(
    legs.slice(0, legs.indexOf(callersLeg)).flatMap(({ view }) => view.requests),
  );
  const ranked = [...requests.filter((request) => !skipped.has(request)), ...skipped];
  const responses = orderResponses(
    legs.flatMap(({ view }) => view.responses),
    ranked,
  );
  return { legs, hops, callersLeg, requests: ranked, responses };
}

/** The legs that can be the caller's. One that an element made is so only if there is no other. */
function callersAmong(legs: readonly JudgedLeg[], network: Network): JudgedLeg[] {
  // A leg can seem to begin before its cause, if the cause's INVITE was lost.
  const isEffect = ({ view: { leg } }: JudgedLeg): boolean =>
    leg.relays.some(
      ({ from, to }) =>
        to === leg.key &&
        legs.some((cause) => cause.view.leg.key === from && cause.view.requests[0]?.isInferred),
    );
  const begun = legs.filter((leg) => leg.view.requests.length > 0 && !isEffect(leg));
  const sides = begun.map(({ view }) => sideOf(view, network));
  const isHandedBack = (leg: JudgedLeg, at: number): boolean =>
    begun.slice(0, at).some((earlier) => comesFrom(leg, earlier));
  const charge = begun.find(
    (leg, at) => sides[at] === 'incoming' && isAnswered(leg) && !isHandedBack(leg, at),
  );
  const others = begun.filter((_, at) => sides[at] !== 'made');
  return charge ? [charge] : others.length > 0 ? others : begun;
}

/** A node that saw both legs tells by its own clock. */
function endedUnansweredBefore({ view, outcome }: JudgedLeg, other: JudgedLeg): boolean {
  if (other.view === view || outcome.endedAt === null) return false;
  if (outcome.state !== 'failed' && outcome.state !== 'cancelled') return false;

  for (const hop of view.hops) {
    const end = hop.nearResponses.findLast(({ status }) => status === outcome.statusCode);
    const start = other.view.hops.find(({ node }) => node === hop.node)?.nearRequests[0];
    if (end && start)
      return Math.min(end.time, hop === view.hops[0] ? outcome.endedAt : end.time) <= start.time;
  }
  return outcome.endedAt < (other.view.requests[0]?.time ?? -Infinity);
}

/**
 * Two legs that start at one node may be the branches of a B2BUA that does not report. An
 * unanswered leg gives way to the other only where it cannot have been that one's caller.
 */
function lostTo({ view, outcome }: JudgedLeg, other: JudgedLeg): boolean {
  const [start] = other.view.requests;
  const [hop] = view.hops;
  if (outcome.answeredAt !== null || outcome.state === 'completed') return false;
  if (!start || start.node !== hop?.node) return false;
  const { state, answeredAt, endedAt } = other.outcome;
  if (answeredAt === null && state !== 'setup') return false;

  if (outcome.endedAt === null) {
    const silent = afterSilence(outcome, view.leg.silentThrough ?? -Infinity);
    return view.responses.length === 0 && silent.state === 'timed-out' && answeredAt !== null;
  }
  const cancel = hop.sightings.find(({ method }) => method === 'CANCEL');
  if (outcome.state === 'cancelled' && cancel && cancel.time <= start.time) return true;
  // A B2BUA releases its other legs as soon as the caller has gone.
  return endedAt !== null && endedAt > outcome.endedAt + TRANSACTION_MS;
}

/** An unanswered leg does not stand for one that talked on long after it, or that its sender made too. */
function hides(leg: JudgedLeg, other: JudgedLeg): boolean {
  const { answeredAt, endedAt, state } = leg.outcome;
  if (answeredAt !== null || state === 'completed' || other.outcome.answeredAt === null)
    return false;
  if (haveOneSender(leg, other) && isPublicNumber(targetOf(other))) return true;
  // Lengths, because the two legs may be on different clocks.
  const lifeMs = (endedAt ?? Infinity) - (leg.view.requests[0]?.time ?? 0);
  return (talkOf(other) ?? 0) > lifeMs + TRANSACTION_MS;
}
