// Whether an INVITE under a known Call-ID belongs to an earlier call.
import { icidOf } from '../legs/charging-headers.js';
import { bottomBranch, isChallenge, isFailure, type Sighting } from '../legs/sighting.js';
import { TRANSACTION_MS } from '../outcome/silence.js';
import { RELAY_MS } from '../support/tolerances.js';
import { distinct, firstOf } from '../support/lists.js';
import type { Attempt, Call } from './call-attempts.js';
import { entersBeside, entersWhere, haveOneSource } from '../legs/hosts.js';
import { MAX_GAP_MS } from '../support/tolerances.js';
import { isPublicNumber, isSameCallee, share, shortFormOf, usersOf } from '../joining/users.js';

/** After these the caller has its answer. Any other failure invites a corrected request. */
const CONCLUSIVE = /^(40[2-4]|410|48[0267]|6\d\d)$/;

export function isNewCall(attempt: Attempt, call: Call): boolean {
  const { first, requests } = attempt;
  const [{ first: opening }] = call;
  const callers = call.filter((one) => one.first.fromTag === opening.fromTag);
  const answers = callers.flatMap((one) => one.answers);
  const followsAnswer = timeFrom(answers, requests) >= 0;
  const isOwnTag = first.fromTag === opening.fromTag;
  const isRetry = isOwnTag && first.cseq !== opening.cseq && !followsAnswer;

  // What a proxy passes on under a raised CSeq still has the caller's Via.
  const isPassedOn = ({ first: earlier }: Attempt): boolean =>
    first.branches.length > earlier.branches.length &&
    first.fromTag === earlier.fromTag &&
    bottomBranch(first) === bottomBranch(earlier);
  if (!followsAnswer && call.some(isPassedOn)) return false;

  if (answers.length > 0) {
    const ends = callers.flatMap(({ byes }) => byes).sort((a, b) => a.time - b.time);
    return (
      timeFrom(ends, requests) >= 0 ||
      isSecondCall(attempt, call, followsAnswer) ||
      (!isRetry && standsAlone(attempt, call, answers, ends))
    );
  }

  const refusals = callers.at(-1)?.responses.filter(isFailure) ?? [];
  if (!isRetry && (gapAtOneNode(refusals, requests) ?? -1) < 0) {
    if (!isOwnTag && isSecondCall(attempt, call, false)) return true;
    if (standsAlone(attempt, call, [], refusals)) return true;
  }

  // A B2BUA that keeps the Call-ID may try its next target while an earlier attempt still rings.
  if (isOwnTag || !call.every(({ responses }) => responses.some(isFailure))) return false;
  const failures = call.at(-1)?.responses.filter(isFailure) ?? [];
  const isConclusive = failures.every(({ status }) => CONCLUSIVE.test(String(status)));
  const waitMs = isConclusive && !failures.some(isChallenge) ? 0 : TRANSACTION_MS;
  return timeFrom(failures, requests) >= waitMs;
}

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

/** The caller has two calls up under one Call-ID. A B2BUA's own leg would come from elsewhere. */
function isSecondCall(attempt: Attempt, call: Call, followsAnswer: boolean): boolean {
  const { first, answers } = attempt;
  const [{ first: opening }] = call;
  if (answers.length === 0) return false;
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
function standsAlone(
  attempt: Attempt,
  call: Call,
  answers: readonly Sighting[],
  ends: readonly Sighting[],
): boolean {
  if (attempt.answers.length === 0) return false;
  const earlier = call.flatMap(({ requests }) => requests);
  if (share(distinct(attempt.requests.map(icidOf)), distinct(earlier.map(icidOf)))) return false;

  const [dialled = ''] = usersOf([attempt.first.requestUri]);
  const callees = usersOf(call[0].requests.map(({ requestUri }) => requestUri));
  const isElsewhere =
    isPublicNumber(dialled) && !callees.some((callee) => isSameCallee(callee, dialled));
  // A server that hands the call back to its proxy may have put a routing prefix on the number.
  const hasPrefix = callees.some((callee) => shortFormOf(callee) === shortFormOf(dialled));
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
