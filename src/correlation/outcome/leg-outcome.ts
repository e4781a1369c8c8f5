import { decidingAttemptOf } from '../legs/attempts.js';
import { nearFailureOf, type Hop } from '../legs/hop.js';
import type { LegView } from '../legs/leg-view.js';
import { isFailure, isSuccess, topBranch, type Sighting } from '../legs/sighting.js';
import type { Policy } from '../policy.js';
import type { Finding } from '../session.js';
import { answeredOutcome } from './answered-outcome.js';
import { entriesOf } from './entries.js';
import { legFindings } from './leg-findings.js';
import { afterSilence, NO_OUTCOME, type Outcome, type JudgedLeg } from './outcome.js';
import { unansweredOutcome } from './unanswered-outcome.js';

/** How a leg went. The session's other legs can show that it was still alive, or had ended. */
export function outcomeOf(
  view: LegView,
  { maxSilenceMs }: Pick<Policy, 'maxSilenceMs'>,
  others: readonly JudgedLeg[] = [],
): Outcome {
  const outcome = bareOutcomeOf(view, maxSilenceMs, others);
  return withFindings(outcome, legFindings(view, outcome));
}

function withFindings(outcome: Outcome, more: readonly Finding[]): Outcome {
  if (more.length === 0) return outcome;
  const { timeout, findings } = outcome;
  return {
    ...outcome,
    findings: [...more, ...findings],
    timeout: timeout && { ...timeout, outcome: () => withFindings(timeout.outcome(), more) },
  };
}

function bareOutcomeOf(view: LegView, maxSilenceMs: number, others: readonly JudgedLeg[]): Outcome {
  const [firstHop] = view.hops;
  if (!firstHop || view.requests.length === 0) {
    return {
      ...NO_OUTCOME,
      state: 'incomplete',
      endedAt: firstHop?.sightings.at(-1)?.time ?? null,
    };
  }

  const attempt = decidingAttemptOf(view);
  const entries = firstHop.answers.length > 0 ? [] : entriesOf(view, attempt);
  const failure = failureAt(entries, attempt);
  // Any 2xx wins, unless the caller was told otherwise.
  const answers = failure ? [] : answersOf(view);
  const answer = answers[0]?.[0];
  if (!answer) return unansweredOutcome(view, firstHop, entries, attempt, failure);
  if (view.leg.method !== 'INVITE')
    return {
      ...NO_OUTCOME,
      state: 'completed',
      statusCode: answer.status,
      endedAt: answer.time,
      answer,
    };
  if (answers.every((atHop) => atHop[0]?.toTag === answer.toTag))
    return answeredOutcome(view, answer, answers, others, maxSilenceMs);

  const atEntries = entriesOf(view, attempt).map((entry) => entry.answers);
  const behind = answers.filter((atHop) => !atEntries.includes(atHop));
  const branches = atEntries.flatMap((atEntry) =>
    atEntry[0] ? answeredOutcome(view, atEntry[0], [atEntry, ...behind], others, maxSilenceMs) : [],
  );
  return branches.length > 0
    ? longestOf(branches)
    : answeredOutcome(view, answer, answers, others, maxSilenceMs);
}

/** The last of the entries' failures, once each has one. */
function failureAt(entries: readonly Hop[], attempt: number): Sighting | undefined {
  let last: Sighting | undefined;
  for (const entry of entries) {
    const failure = nearFailureOf(entry, attempt);
    if (!failure) return undefined;
    if (!last || failure.time >= last.time) last = failure;
  }
  return last;
}

/** Of branches that were each answered, the one that lasts. It is open while any of them is. */
function longestOf(outcomes: readonly Outcome[]): Outcome {
  const open = outcomes.filter(({ timeout }) => timeout !== null);
  const lengthOf = ({ timeout, answeredAt, endedAt }: Outcome): number =>
    (timeout?.at ?? endedAt ?? 0) - (answeredAt ?? 0);
  const longest = (open.length > 0 ? open : outcomes).reduce((a, b) =>
    lengthOf(b) > lengthOf(a) ? b : a,
  );
  if (!longest.timeout) return longest;
  const outcome = (): Outcome => longestOf(outcomes.map((one) => afterSilence(one, Infinity)));
  return { ...longest, timeout: { ...longest.timeout, outcome } };
}

/** The answers of each hop that saw one, nearest the caller first. */
function answersOf(view: LegView): (readonly Sighting[])[] {
  const hasReached = (view.hops[0]?.answers.length ?? 0) > 0;
  const byHop = (pick: (hop: Hop) => readonly Sighting[]): (readonly Sighting[])[] =>
    view.hops
      .map(pick)
      .filter((answers) => answers.some((answer) => hasReached || !wasStopped(answer, view)));

  const near = byHop((hop) => hop.answers);
  if (near.length > 0) return near;
  return byHop((hop) =>
    hop.sightings.filter((seen) => isSuccess(seen) && view.responses.includes(seen)),
  );
}

/** A node between this 2xx and the caller passed a failure on in its place. */
function wasStopped({ branches, cseq }: Sighting, { responses }: LegView): boolean {
  const nearer = responses.filter(
    (seen) => seen.cseq === cseq && branches.indexOf(topBranch(seen)) > 0,
  );
  return nearer.some(isFailure) && !nearer.some(isSuccess);
}
