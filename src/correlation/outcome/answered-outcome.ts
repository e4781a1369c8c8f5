import { requesterOf, type LegView } from '../legs/leg-view.js';
import { isSuccess, type Sighting } from '../legs/sighting.js';
import type { Finding } from '../session.js';
import { groupBy } from '../support/lists.js';
import { TRANSACTION_MS } from '../support/tolerances.js';
import { Byes, sameDialog } from './dialogs.js';
import type { Outcome, JudgedLeg } from './outcome.js';
import { silenceOf, type Silence } from './silence.js';

type Answers = readonly (readonly Sighting[])[];

/** An end on another clock that lies this far outside the call shows a wrong clock. */
const WRONG_CLOCK_MS = 24 * 3_600_000;

/** `answers` holds each hop's 2xx, nearest the caller first, and `answer` is the very first. */
export function answeredOutcome(
  view: LegView,
  answer: Sighting,
  answers: Answers,
  others: readonly JudgedLeg[],
  maxSilenceMs: number,
): Outcome {
  const silence = silenceOf(
    view,
    answer,
    answers,
    others.map((other) => other.view),
    maxSilenceMs,
  );
  const byes = new Byes(view);
  const counted = byes.requests.filter((bye) => {
    if (silence.implausible.has(bye)) return false;
    if (silence.lateByes.has(bye)) return byes.wasAccepted(bye);
    return !byes.wasChallenged(bye) || silence.upAt < silence.timeOf(bye) + TRANSACTION_MS;
  });

  const findings: Finding[] = [];
  const [reached = []] = answers;
  const active: Outcome = {
    state: 'active',
    statusCode: answer.status,
    answeredAt: answer.time,
    endedAt: null,
    endedBy: null,
    answer: byes.lastingOf(reached, counted) ?? answer,
    end: null,
    findings,
    timeout: null,
  };
  const completed = (answeredAt: number, end: Sighting, endedBy: Outcome['endedBy']): Outcome => ({
    ...active,
    state: 'completed',
    answeredAt,
    endedAt: Math.max(answeredAt, end.time),
    endedBy,
    end,
  });

  // Both times from one clock: the first hop that saw the answer and the end.
  for (const atHop of answers) {
    const [first = answer] = atHop;
    const dialogs = atHop === reached ? reached : dialogsAt(atHop, reached, answers);
    const bye = byes.endOf(
      dialogs,
      counted.filter(({ node }) => node === first.node),
    );
    if (!bye) continue;
    const { time: answeredAt } =
      atHop.find((seen) => dialogs.some((dialog) => sameDialog(seen, dialog))) ?? first;
    return completed(answeredAt, bye, requesterOf(view, bye));
  }

  const isPlausible = (time: number): boolean =>
    time > answer.time - WRONG_CLOCK_MS && time < silence.timeoutAt + WRONG_CLOCK_MS;
  const bye = byes.endOf(
    reached,
    counted.filter(({ time }) => isPlausible(time)),
  );
  const inferred = bye
    ? { end: bye, endedBy: requesterOf(view, bye) }
    : endOfOtherLegs(others, answer, silence);
  if (inferred?.end && isPlausible(inferred.end.time)) {
    findings.push({
      code: 'end-inferred',
      node: inferred.end.node,
      detail: 'no hop saw both the answer and the BYE',
    });
    return completed(answer.time, inferred.end, inferred.endedBy);
  }

  const { node } = answer;
  const { timeoutAt: at, afterMs } = silence;
  const jumped = byes.requests.find((request) => silence.implausible.has(request));
  const why: Finding = jumped
    ? {
        code: 'implausible-duration',
        node: jumped.node,
        detail: `the BYE came after more than ${maxSilenceMs / 1000} s of silence`,
      }
    : { code: 'missing-bye', node, detail: `no BYE within ${afterMs / 1000} s of silence` };
  const timedOut = (): Outcome => ({
    ...active,
    state: 'timed-out',
    endedAt: lastSuccessAt(view, answer, silence),
    findings: [...findings, why],
  });
  if (jumped?.node === node) return timedOut();
  return { ...active, timeout: { at, node, afterMs, outcome: timedOut } };
}

/**
 * The dialogs whose end a later hop must see to speak for the whole call: those that reached the
 * caller, under their own tags or rewritten ones. None if the hop is on one branch of a fork.
 */
function dialogsAt(
  atHop: readonly Sighting[],
  reached: readonly Sighting[],
  answers: Answers,
): readonly Sighting[] {
  const isIn = (list: readonly Sighting[]) => (answer: Sighting) =>
    list.some((other) => sameDialog(answer, other));
  if (atHop.some(isIn(reached))) return reached.every(isIn(atHop)) ? reached : [];

  const depth = atHop[0]?.branches.length ?? 0;
  const sameCaller = answers.flat().filter(({ fromTag }) => fromTag === atHop[0]?.fromTag);
  const reachedFromAsFar = sameCaller.some(
    (answer) => answer.branches.length >= depth && isIn(reached)(answer),
  );
  const rewritten = sameCaller.filter((answer) => !isIn(reached)(answer));
  return !reachedFromAsFar && rewritten.every(isIn(atHop)) ? rewritten : [];
}

/** The last BYE of the other legs, once all that were answered have ended and nothing followed. */
function endOfOtherLegs(
  others: readonly JudgedLeg[],
  answer: Sighting,
  silence: Silence,
): Outcome | null {
  const answered = others.filter(({ outcome }) => outcome.answeredAt !== null);
  if (answered.some(({ outcome }) => outcome.state !== 'completed')) return null;
  const last = answered
    .toSorted((a, b) => (a.outcome.endedAt ?? 0) - (b.outcome.endedAt ?? 0))
    .at(-1);
  const at = last?.outcome.endedAt ?? null;
  if (!last || at === null) return null;
  // A leg that was up mostly before the answer played a tone, and stops because the call begins.
  if (at - answer.time < answer.time - (last.outcome.answeredAt ?? at)) return null;

  const ringsOn = others.some(
    ({ view, outcome }) => outcome.state === 'setup' && (view.requests[0]?.time ?? 0) >= at,
  );
  return ringsOn || silence.upAt > at + 2 * TRANSACTION_MS ? null : last.outcome;
}

/** A timeout is never billed as talk: the call ends at the last 2xx on the answer's clock. */
function lastSuccessAt(view: LegView, answer: Sighting, { implausible }: Silence): number {
  const successes = view.leg.sightings.filter(
    (seen) => seen.node === answer.node && isSuccess(seen) && !implausible.has(seen),
  );
  const repeats = groupBy(
    successes,
    ({ method, cseq, fromTag, toTag }) => `${method} ${cseq} ${fromTag} ${toTag}`,
  );
  return Math.max(answer.time, ...[...repeats.values()].map(([first = answer]) => first.time));
}
