import { attemptOf } from '../legs/attempts.js';
import { isResponseTo, type Hop } from '../legs/hop.js';
import { requesterOf, type LegView } from '../legs/leg-view.js';
import { isFailure, isRequest, topBranch, type Sighting } from '../legs/sighting.js';
import { NO_OUTCOME, type Outcome } from './outcome.js';

export const SETUP_TIMEOUT_MS = 5 * 60_000;

/** `nearFailure` is the final response that the entries gave the caller, if each reported one. */
export function unansweredOutcome(
  view: LegView,
  firstHop: Hop,
  entries: readonly Hop[],
  attempt: number,
  nearFailure: Sighting | undefined,
): Outcome {
  const failures = view.responses.filter(
    (response) => isFailure(response) && attemptOf(view, response) === attempt,
  );
  const failure = nearFailure ?? nearestOf(failures);
  const lastMessageAt = firstHop.sightings.at(-1)?.time ?? 0;
  const startedAt = firstHop.nearRequests[0]?.time ?? 0;
  const endedAt = Math.max(startedAt, failure?.time ?? lastMessageAt);
  const ended = {
    ...NO_OUTCOME,
    statusCode: failure?.status ?? null,
    endedAt,
    end: failure ?? null,
  };

  const givingUp = firstHop.sightings.find(
    (seen) =>
      isGivingUp(seen, view, firstHop) &&
      (seen.method === 'BYE' ? !isAfterRefusal(seen, nearFailure) : seen.cseq === attempt),
  );
  const cancelled: Outcome | null = givingUp
    ? {
        ...ended,
        state: 'cancelled',
        statusCode: failure?.status ?? 487,
        endedBy: 'caller',
        end: givingUp,
      }
    : null;
  const told: Outcome = { ...ended, state: nearFailure?.status === 487 ? 'cancelled' : 'failed' };

  // The end of one branch or attempt is not the call's while another may still be answered.
  let isOver = failure !== undefined && (!!nearFailure || !isStillRinging(view, attempt, failures));
  if (cancelled) isOver = !entries.some((entry) => hasOpenBranch(view, entry, attempt));
  const outcome = (): Outcome => cancelled ?? (failure ? told : { ...ended, state: 'timed-out' });
  if (isOver && !ringsForAnother(view, firstHop, attempt)) return outcome();

  return {
    ...NO_OUTCOME,
    state: 'setup',
    timeout: {
      at: lastMessageAt + SETUP_TIMEOUT_MS,
      node: firstHop.node,
      afterMs: SETUP_TIMEOUT_MS,
      outcome,
    },
  };
}

/** Of failures that come nearest the caller first: the last at the nearest place, without repeats. */
function nearestOf(failures: readonly Sighting[]): Sighting | undefined {
  const [first] = failures;
  const there = failures.filter(
    ({ node, branches }) => node === first?.node && branches.length === first.branches.length,
  );
  const last = there.at(-1);
  return (
    last && there.find((failure) => failure.status === last.status && isResponseTo(last, failure))
  );
}

/** The caller's CANCEL, or its BYE in an early dialog (RFC 3261 §15). */
function isGivingUp(sighting: Sighting, view: LegView, hop: Hop): boolean {
  if (!isRequest(sighting)) return false;
  if (sighting.method === 'BYE') return requesterOf(view, sighting) === 'caller';
  // §9.1: a CANCEL has the branch of the request that it cancels.
  return (
    sighting.method === 'CANCEL' &&
    hop.nearRequests.some((request) => isResponseTo(request, sighting))
  );
}

/** A caller who has been refused has nothing left to give up. */
function isAfterRefusal(bye: Sighting, failure: Sighting | undefined): boolean {
  return failure?.node === bye.node && failure.status !== 487 && failure.time <= bye.time;
}

/** As when one digit too many is refused, or one of two contacts that were tried at once. */
function ringsForAnother(view: LegView, hop: Hop, attempt: number): boolean {
  return hop.nearResponses.some(
    ({ cseq, status }) => cseq !== attempt && status !== 100 && hasOpenBranch(view, hop, cseq),
  );
}

/** Whether the hop has a request of that attempt that was neither given up nor refused. */
function hasOpenBranch(view: LegView, hop: Hop, attempt: number): boolean {
  const ends = (request: Sighting, seen: Sighting): boolean =>
    seen.method === 'BYE'
      ? isGivingUp(seen, view, hop)
      : (seen.method === 'CANCEL' || isFailure(seen)) && isResponseTo(request, seen);
  return hop.nearRequests.some(
    (request) => request.cseq === attempt && !hop.sightings.some((seen) => ends(request, seen)),
  );
}

function isStillRinging(view: LegView, attempt: number, failures: readonly Sighting[]): boolean {
  const hasFailed = (request: Sighting): boolean =>
    failures.some(
      (failure) =>
        failure.branches.includes(topBranch(request)) ||
        request.branches.includes(topBranch(failure)),
    );
  const isEarlyDialog = ({ cseq, status, toTag }: Sighting): boolean =>
    cseq === attempt &&
    status !== 100 &&
    toTag !== '' &&
    !failures.some((failure) => failure.toTag === toTag);
  return (
    view.requests.some((request) => request.cseq === attempt && !hasFailed(request)) ||
    view.responses.some(isEarlyDialog)
  );
}
