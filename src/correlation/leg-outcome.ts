import { answeredOutcome, type OtherLeg } from './answered-outcome.js';
import { isResponseTo, type Hop } from './hop.js';
import { lastAttemptOf, type LegView } from './leg-view.js';
import { NO_OUTCOME, type Outcome } from './outcome.js';
import { isFailure, isFinal, isRequest, isSuccess, type Sighting } from './sighting.js';
import { unansweredOutcome } from './unanswered-outcome.js';

/** How a leg went. The session's other legs can show that it was still alive, or had ended. */
export function outcomeOf(view: LegView, others: readonly OtherLeg[] = []): Outcome {
  const [firstHop] = view.hops;
  if (!firstHop || view.requests.length === 0) {
    return {
      ...NO_OUTCOME,
      state: 'incomplete',
      endedAt: firstHop?.sightings.at(-1)?.time ?? null,
    };
  }

  const attempt = lastAttemptOf(view);
  const failure = nearFailureOf(firstHop, attempt);
  // Any 2xx wins, unless the caller was told otherwise.
  const answers = failure ? [] : answersOf(view, attempt);
  const answer = answers[0]?.[0];
  if (!answer) return unansweredOutcome(view, firstHop, attempt, failure);
  if (view.leg.method === 'INVITE') return answeredOutcome(view, answer, answers, others);
  return { ...NO_OUTCOME, state: 'completed', statusCode: answer.status, endedAt: answer.time };
}

/** The response with which the hop's near side saw the last attempt fail, if it saw no 2xx. */
function nearFailureOf(hop: Hop, attempt: number): Sighting | undefined {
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

/** The answers of each hop that saw one, nearest the caller first. */
function answersOf(view: LegView, attempt: number): (readonly Sighting[])[] {
  const byHop = (pick: (hop: Hop) => readonly Sighting[]): (readonly Sighting[])[] =>
    view.hops.map(pick).filter((answers) => answers.length > 0);

  const near = byHop((hop) => hop.answers);
  if (near.length > 0) return near;
  const far = byHop((hop) =>
    hop.sightings.filter((seen) => isSuccess(seen) && view.responses.includes(seen)),
  );
  if (far.length > 0) return far;

  // With no final response seen, an ACK followed by a BYE stands for the 2xx.
  if (view.responses.some((response) => response.cseq === attempt && isFinal(response))) return [];
  if (!view.leg.sightings.some((seen) => seen.method === 'BYE' && isRequest(seen))) return [];
  return byHop((hop) =>
    hop.sightings.filter(({ method, cseq }) => method === 'ACK' && cseq === attempt),
  );
}
