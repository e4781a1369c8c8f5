import { dialledRequestOf } from '../legs/attempts.js';
import { isResponseTo, wasMadeFrom } from '../legs/hop.js';
import { bottomBranch, isSuccess, type Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { CallParts } from '../parts/call-part.js';
import type { Evidence } from '../values/evidence.js';

/** A leg's requests from the caller to the end of the branch that answered, or else was tried last. */
function routeOf(leg: JudgedLeg, evidence: Evidence): readonly Sighting[] {
  const { view, outcome } = leg;
  const { requests } = view;
  if (
    requests.every((request, at) => at === 0 || wasMadeFrom(request, requests[at - 1] ?? request))
  )
    return requests;

  const dialled = dialledRequestOf(view, outcome.answer);
  const near = view.hops[0]?.nearRequests ?? [];
  const otherAttempts = near
    .map(bottomBranch)
    .filter((branch) => dialled && branch !== bottomBranch(dialled));
  const dropped = droppedAnswersOf(leg);
  const tried = requests.filter(
    (request) =>
      !otherAttempts.includes(bottomBranch(request)) &&
      !evidence.isOnLostBranch(request) &&
      !dropped.some((answer) => isResponseTo(request, answer) || wasMadeFrom(request, answer)),
  );
  // A B2BUA that keeps the Call-ID starts a chain of Vias of its own, and those come in order.
  const chains = [...new Set(tried.map(bottomBranch))];
  const route = chains.flatMap((chain) =>
    lastBranchOf(tried.filter((request) => bottomBranch(request) === chain)),
  );
  return route.length > 0 ? route : requests.slice(0, 1);
}

/** Of a fork that was answered twice, the 2xx on the branch that was hung up. */
function droppedAnswersOf({ view, outcome: { answer } }: JudgedLeg): Sighting[] {
  const answers = view.responses.filter(isSuccess);
  const kept = answers.filter(({ toTag }) => toTag === answer?.toTag);
  const isForked = view.hops.some(
    (hop) =>
      hop.answers.some((one) => kept.includes(one)) &&
      hop.answers.some((one) => !kept.includes(one)),
  );
  if (!isForked) return [];
  return answers.filter(
    (other) => !kept.some((one) => isResponseTo(other, one) || wasMadeFrom(one, other)),
  );
}

function lastBranchOf(chain: readonly Sighting[]): Sighting[] {
  const isRepeat = (request: Sighting): boolean =>
    chain.some(
      (other) =>
        other.node === request.node &&
        other.time < request.time &&
        other.requestUri === request.requestUri &&
        isResponseTo(other, request),
    );
  const firsts = chain.filter((request) => !isRepeat(request));
  const ends = firsts.filter((request) => !firsts.some((other) => wasMadeFrom(other, request)));
  const last = ends.sort((a, b) => a.time - b.time).at(-1);
  if (!last) return [];
  const before = firsts.filter(
    (request) => request !== last && (wasMadeFrom(last, request) || isResponseTo(request, last)),
  );
  return [...before, last];
}

/** The way of the whole session: through the legs that answered, or else to the last that was tried. */
export function sessionRouteOf(
  [{ path }]: CallParts,
  legs: readonly JudgedLeg[],
  evidence: Evidence,
): readonly Sighting[] {
  const [callersLeg] = path;
  if (legs.length === 1) return routeOf(callersLeg, evidence);
  if (callersLeg.outcome.answeredAt !== null) return path.flatMap((leg) => routeOf(leg, evidence));
  const startOf = ({ view }: JudgedLeg): number => view.requests[0]?.time ?? -Infinity;
  const last = legs.findLast(
    (leg) =>
      leg !== callersLeg && leg.outcome.answeredAt === null && startOf(leg) >= startOf(callersLeg),
  );
  return (last ? [callersLeg, last] : [callersLeg]).flatMap((leg) => routeOf(leg, evidence));
}
