// Whether an INVITE under a known Call-ID belongs to an earlier call.
import { icidOf } from '../legs/charging-headers.js';
import { areSiblings } from '../legs/hop.js';
import {
  destinationHostOf,
  entersBeside,
  entersWhere,
  haveOneSource,
  sourceHostOf,
} from '../legs/hosts.js';
import { calledPartyOf } from '../legs/parties.js';
import {
  bottomBranch,
  compareSightings,
  isChallenge,
  isFailure,
  topBranch,
  type Sighting,
} from '../legs/sighting.js';
import type { Elements } from '../network/elements.js';
import { isPublicNumber, isSameTarget, shortNameOf } from '../network/numbers.js';
import { sameDialog } from '../outcome/dialogs.js';
import { distinct, firstOf } from '../support/lists.js';
import { MAX_GAP_MS, RELAY_MS, TRANSACTION_MS } from '../support/tolerances.js';
import type { Attempt, Call } from './call-attempts.js';

export type Verdict = 'same-call' | 'next-call' | 'second-call' | 'no-relay' | 'incoming';

/** The details of the finding `kept-apart`. A Call-ID that is used again afterwards needs none. */
export const KEPT_APART: Partial<Record<Verdict, string>> = {
  'second-call': 'its sender had another call up under the same Call-ID',
  'no-relay': "it has another call's Call-ID, but its number and times are not a relay's",
  incoming: "it has another call's Call-ID, but came in from a host that is no element",
};

/** After these the caller has its answer. Any other failure invites a corrected request. */
const CONCLUSIVE = /^(40[2-4]|410|48[0267]|6\d\d)$/;

export function verdictOn(attempt: Attempt, call: Call, elements: Elements): Verdict {
  if (isInDialogOf(attempt, call)) return 'same-call';
  const callers = call.filter(({ first }) => first.fromTag === call[0].first.fromTag);
  const verdict = callers.some(isAnswered)
    ? besideAnswered(attempt, call, callers)
    : besideUnanswered(attempt, call, callers);
  return verdict === 'same-call' && isIncoming(attempt, call, elements) ? 'incoming' : verdict;
}

/** An INVITE without a To tag that the callee takes for the dialog that it has already. */
function isInDialogOf(attempt: Attempt, call: Call): boolean {
  const { first, requests, answers } = attempt;
  const isRepeatOf = (earlier: Attempt): boolean =>
    haveOneTarget(first, earlier.first) && timeFrom(earlier.requests, requests) <= TRANSACTION_MS;
  // If the callee gave no tag, the caller's re-INVITE has none.
  const isReInviteOf = (earlier: Attempt): boolean =>
    answers[0]?.toTag === '' &&
    first.cseq > earlier.first.cseq &&
    timeFrom(earlier.answers, requests) >= 0;
  return call.some(
    (earlier) =>
      shareDialog(attempt, earlier) &&
      timeFrom(earlier.byes, requests) < 0 &&
      sourceHostOf(first) === sourceHostOf(earlier.first) &&
      (isRepeatOf(earlier) || isReInviteOf(earlier)),
  );
}

/** `callers` are the call's attempts under its first From tag. */
function besideAnswered(attempt: Attempt, call: Call, callers: readonly Attempt[]): Verdict {
  const answers = callers.flatMap((one) => one.answers);
  const ends = callers.flatMap(({ byes }) => byes).sort(compareSightings);
  const followsAnswer = timeFrom(answers, attempt.requests) >= 0;
  if (!followsAnswer && isPassedOn(attempt, call)) return 'same-call';
  if (timeFrom(ends, attempt.requests) >= 0) return 'next-call';
  if (isSecondCall(attempt, call, followsAnswer)) return 'second-call';
  if (!followsAnswer && isNextTry(attempt, call)) return 'same-call';
  return isNoRelay(attempt, call, answers, ends) ? 'no-relay' : 'same-call';
}

function besideUnanswered(attempt: Attempt, call: Call, callers: readonly Attempt[]): Verdict {
  if (isPassedOn(attempt, call) || isNextTry(attempt, call)) return 'same-call';
  const isOwnTag = attempt.first.fromTag === call[0].first.fromTag;
  const refusals = callers.at(-1)?.responses.filter(isFailure) ?? [];
  if ((gapAtOneNode(refusals, attempt.requests) ?? -1) < 0) {
    if (!isOwnTag && isSecondCall(attempt, call, false)) return 'second-call';
    if (isNoRelay(attempt, call, [], refusals)) return 'no-relay';
  }

  // A B2BUA that keeps the Call-ID may try its next target while an earlier attempt still rings.
  if (isOwnTag || !call.every(({ responses }) => responses.some(isFailure))) return 'same-call';
  const failures = call.at(-1)?.responses.filter(isFailure) ?? [];
  const isConclusive = failures.every(({ status }) => CONCLUSIVE.test(String(status)));
  const waitMs = isConclusive && !failures.some(isChallenge) ? 0 : TRANSACTION_MS;
  return timeFrom(failures, attempt.requests) >= waitMs ? 'next-call' : 'same-call';
}

/** What a proxy passes on still has the caller's Via, even under a raised CSeq. */
function isPassedOn({ first }: Attempt, call: readonly Attempt[]): boolean {
  return call.some(
    ({ first: earlier }) =>
      first.branches.length > earlier.branches.length &&
      first.fromTag === earlier.fromTag &&
      bottomBranch(first) === bottomBranch(earlier),
  );
}

/** The caller's next CSeq, or the same request to another of the callee's phones. */
function isNextTry({ first, responses }: Attempt, [opening]: Call): boolean {
  if (first.fromTag !== opening.first.fromTag) return false;
  if (first.cseq !== opening.first.cseq) return true;
  return (
    first.toUri === opening.first.toUri &&
    areSiblings(opening.first, first, opening.responses.concat(responses))
  );
}

/** The caller has two calls up under one Call-ID. A B2BUA's own leg would come from elsewhere. */
function isSecondCall(attempt: Attempt, call: Call, followsAnswer: boolean): boolean {
  const { first } = attempt;
  const [{ first: opening }] = call;
  if (!isAnswered(attempt)) return false;
  // Of two contacts that were tried at once and both answer, one is soon dropped.
  const isContact = first.fromTag === opening.fromTag && first.toUri === opening.toUri;
  const lasts = (one: Attempt): boolean => timeFrom(one.answers, one.byes) > TRANSACTION_MS;
  if (!followsAnswer && isContact && !(lasts(attempt) && call.some(lasts))) return false;
  if (haveOneSource(first, opening)) return true;
  const [icid, earlier] = [icidOf(first), icidOf(opening)];
  return (
    first.source === null &&
    first.node === opening.node &&
    first.fromUri === opening.fromUri &&
    icid !== null &&
    earlier !== null &&
    icid !== earlier &&
    (followsAnswer || first.toUri !== opening.toUri)
  );
}

/**
 * Any handset can copy a Call-ID, and pose as a B2BUA that keeps it. A true one's leg may call
 * another number, be answered at another time, last longer, or come in as a caller's does, but
 * seldom two of these.
 */
function isNoRelay(
  attempt: Attempt,
  call: Call,
  answers: readonly Sighting[],
  ends: readonly Sighting[],
): boolean {
  if (!isAnswered(attempt)) return false;
  const earlier = requestsOf(call);
  const icids = distinct(earlier.map(icidOf));
  if (distinct(attempt.requests.map(icidOf)).some((icid) => icids.includes(icid))) return false;

  const dialled = calledPartyOf(attempt.first);
  const callees = call[0].requests.map(calledPartyOf);
  const isElsewhere =
    isPublicNumber(dialled) && !callees.some((callee) => isSameTarget(callee, dialled));
  // A server that hands the call back to its proxy may have put a routing prefix on the number.
  const hasPrefix = callees.some(
    (callee) => shortNameOf(callee ?? '') === shortNameOf(dialled ?? ''),
  );
  const signs = [
    isElsewhere,
    isElsewhere
      ? !hasPrefix && entersWhere(call[0].first, attempt.first)
      : entersBeside(earlier, attempt.first),
    answers.length === 0 ||
      Math.max(timeFrom(answers, attempt.answers), timeFrom(attempt.answers, answers)) > RELAY_MS,
    timeFrom(ends, attempt.byes) > TRANSACTION_MS,
  ];
  return signs.filter(Boolean).length >= 2;
}

/** With elements declared nothing is guessed: what comes in is a call, whatever it has copied. */
function isIncoming(attempt: Attempt, call: Call, elements: Elements): boolean {
  const { entry } = attempt;
  const earlier = requestsOf(call);
  const isInside = ({ source, destination, node }: Sighting): boolean =>
    [source, destination ?? node].some((host) => elements.at(host) !== undefined);
  if (!entry || !earlier.some(isInside)) return false;

  const sameDialogs = call.filter((one) => shareDialog(attempt, one));
  if (isPassedOn(attempt, isAnswered(attempt) ? sameDialogs : call)) return false;
  if (sameDialogs.some(({ first }) => haveOneTarget(first, entry))) return false;
  const isCallers = haveOneSource(entry, call.find((one) => one.entry)?.entry);
  const sentThere = earlier.filter((sent) => destinationHostOf(sent) === sourceHostOf(entry));
  if (!isAnswered(attempt)) return !isCallers && sentThere.length === 0;
  return !(isCallers && isRetry(attempt, call)) && !comesBack(entry, sentThere, call);
}

function isRetry(attempt: Attempt, call: Call): boolean {
  if (call.some(isAnswered)) return false;
  const wasRefused = ({ responses }: Attempt): boolean =>
    timeFrom(responses.filter(isFailure), attempt.requests) >= 0;
  return (isNextTry(attempt, call) && !isPassedOn(attempt, call)) || call.every(wasRefused);
}

/** Each time that a call is sent to a host, it may come back once, for the same number. */
function comesBack(entry: Sighting, sentThere: readonly Sighting[], call: Call): boolean {
  const sent = sentThere.filter((request) => haveOneTarget(request, entry));
  const returned = call
    .slice(1)
    .filter((one) => isAnswered(one) && haveOneSource(one.entry, entry));
  return distinct(sent.map(topBranch)).length > returned.length;
}

const isAnswered = ({ answers }: Attempt): boolean => answers.length > 0;

const requestsOf = (call: Call): Sighting[] => call.flatMap(({ requests }) => requests);

const haveOneTarget = (a: Sighting, b: Sighting): boolean =>
  isSameTarget(calledPartyOf(a), calledPartyOf(b));

const shareDialog = (a: Attempt, b: Attempt): boolean =>
  a.answers.some((answer) => b.answers.some((other) => sameDialog(answer, other)));

function gapAtOneNode(earlier: readonly Sighting[], later: readonly Sighting[]): number | null {
  return firstOf(later, ({ node, time }) => {
    const there = earlier.find((event) => event.node === node);
    return there && time - there.time;
  });
}

/** By a node that saw both, or else the least that two clocks allow. */
function timeFrom(earlier: readonly Sighting[], later: readonly Sighting[]): number {
  return (
    gapAtOneNode(earlier, later) ??
    (later[0]?.time ?? -Infinity) - (earlier[0]?.time ?? Infinity) - MAX_GAP_MS
  );
}
