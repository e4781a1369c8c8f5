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
    (response) => response.cseq === attempt && isFailure(response),
  );
  const failure = nearFailure ?? nearestOf(failures);
  const lastMessageAt = firstHop.sightings.at(-1)?.time ?? 0;
  const startedAt = firstHop.nearRequests[0]?.time ?? 0;
  const endedAt = Math.max(startedAt, failure?.time ?? lastMessageAt);
  const ended = { ...NO_OUTCOME, statusCode: failure?.status ?? null, endedAt };

  const cancelled: Outcome | null = firstHop.sightings.some((sighting) =>
    isGivingUp(sighting, view, firstHop),
  )
    ? { ...ended, state: 'cancelled', statusCode: failure?.status ?? 487, endedBy: 'caller' }
    : null;

  // One branch's end is not the call's while another may still be answered.
  if (cancelled) {
    if (!entries.some((entry) => hasOpenBranch(view, entry, attempt))) return cancelled;
  } else if (nearFailure) {
    return { ...ended, state: nearFailure.status === 487 ? 'cancelled' : 'failed' };
  } else if (failure && !isStillRinging(view, attempt, failures)) {
    return { ...ended, state: 'failed' };
  }

  const outcome = (): Outcome => cancelled ?? { ...ended, state: failure ? 'failed' : 'timed-out' };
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

/** Whether the hop has a request of the last attempt that was neither given up nor refused. */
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
