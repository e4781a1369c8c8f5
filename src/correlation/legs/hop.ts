import { groupBy } from '../support/lists.js';
import { sourceHostOf } from './hosts.js';
import {
  bottomBranch,
  isFailure,
  isFinal,
  isSuccess,
  topBranch,
  type Sighting,
} from './sighting.js';

/** One node's view of one leg. */
export interface Hop {
  readonly node: string;
  readonly callId: string;
  /** By time, as are the lists below. */
  readonly sightings: readonly Sighting[];
  /**
   * A node may report both what it received and what it sent on. These are the initial requests
   * on its side towards the caller, and the responses to them.
   */
  readonly nearRequests: readonly Sighting[];
  readonly nearResponses: readonly Sighting[];
  /** The 2xx among the near responses. */
  readonly answers: readonly Sighting[];
}

/** `requests` are the node's initial requests and `responses` its responses to any of the leg's. */
export function hopOf(
  callId: string,
  node: string,
  sightings: readonly Sighting[],
  requests: readonly Sighting[],
  responses: readonly Sighting[],
): Hop {
  const nearRequests = requests.length < 2 ? requests : nearRequestsOf(requests, responses);
  const nearResponses = responses.filter((response) =>
    requests.some(({ cseq }) => cseq === response.cseq)
      ? nearRequests.some((request) => isResponseTo(request, response))
      : hasFewestVias(response, responses),
  );
  return {
    node,
    callId,
    sightings,
    nearRequests,
    nearResponses,
    answers: nearResponses.filter(isSuccess),
  };
}

export function isResponseTo(request: Sighting, response: Sighting): boolean {
  return request.cseq === response.cseq && topBranch(request) === topBranch(response);
}

/** Whether a message lies further along a request's way. A proxy may have raised its CSeq. */
export function wasMadeFrom({ branches, cseq }: Sighting, request: Sighting): boolean {
  return cseq >= request.cseq && branches.indexOf(topBranch(request)) > 0;
}

/** Whether one host sent both, so that neither was made from the other. */
export function haveOneSender(a: Sighting, b: Sighting): boolean {
  const sender = sourceHostOf(a);
  return sender !== null && sender === sourceHostOf(b);
}

/**
 * Whether a server sent one request to two places, each time with a Via of its own. Without
 * addresses it shows when the first fails after the other's answer, which a relay would pass back.
 */
export function areSiblings(
  first: Sighting,
  other: Sighting,
  responses: readonly Sighting[],
): boolean {
  if (first.fromTag !== other.fromTag || bottomBranch(first) === bottomBranch(other)) return false;
  if (sourceHostOf(first) !== null) return haveOneSender(first, other);
  const here = responses.filter(({ node }) => node === first.node);
  const answer = here.find((seen) => isSuccess(seen) && isResponseTo(other, seen));
  const end = here.find((seen) => isFinal(seen) && isResponseTo(first, seen));
  return !!answer && !!end && isFailure(end) && end.time >= answer.time;
}

/** The response with which the hop's near side saw the last attempt fail, if it saw no 2xx. */
export function nearFailureOf(hop: Hop, attempt: number): Sighting | undefined {
  if (hop.answers.length > 0) return undefined;
  const failures = hop.nearResponses.filter(
    (response) => response.cseq === attempt && isFailure(response),
  );
  const pending = hop.nearRequests.some(
    (request) =>
      request.cseq === attempt && !failures.some((failure) => isResponseTo(request, failure)),
  );
  return pending ? undefined : lastOfRepeats(failures);
}

/** The first sighting of the last response: of repeats, the first counts. */
function lastOfRepeats(responses: readonly Sighting[]): Sighting | undefined {
  const last = responses.at(-1);
  return (
    last &&
    responses.find((response) => response.status === last.status && isResponseTo(last, response))
  );
}

function hasFewestVias(sighting: Sighting, all: readonly Sighting[]): boolean {
  return !all.some(
    (other) => other.cseq === sighting.cseq && other.branches.length < sighting.branches.length,
  );
}

/**
 * The nearest request of each attempt. A new chain while an earlier one is still pending is what
 * a B2BUA sends on, unless it is its sibling or the caller's next CSeq. After a failure it is a retry, even
 * with the same CSeq (RFC 3263 §4.3).
 */
function nearRequestsOf(requests: readonly Sighting[], responses: readonly Sighting[]): Sighting[] {
  const near: Sighting[] = [];
  const failedBy = (request: Sighting, time: number): boolean =>
    responses.some(
      (response) => response.time <= time && isFailure(response) && isResponseTo(request, response),
    );

  for (const chain of groupBy(
    requests.filter((request) => !requests.some((other) => wasMadeFrom(request, other))),
    (request) => `${request.cseq} ${bottomBranch(request)}`,
  ).values()) {
    const nearest = chain.filter((request) => hasFewestVias(request, chain));
    const isSentOn = (request: Sighting): boolean =>
      near.some(
        (earlier) =>
          (earlier.cseq === request.cseq || earlier.fromTag !== request.fromTag) &&
          !failedBy(earlier, request.time) &&
          !areSiblings(earlier, request, responses),
      );
    if (!nearest.slice(0, 1).some(isSentOn)) near.push(...nearest);
  }
  return near.sort((a, b) => a.time - b.time);
}
