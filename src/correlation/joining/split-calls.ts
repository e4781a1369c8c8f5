// RFC 3261 §8.1.1.4 wants a new Call-ID for each call, but a customer's equipment decides.
import { icidOf } from '../legs/charging-headers.js';
import { isSequel, laterCallKey, type Leg } from '../legs/leg.js';
import {
  bottomBranch,
  isChallenge,
  isFailure,
  isRequest,
  isSuccess,
  type Sighting,
} from '../legs/sighting.js';
import { sameDialog } from '../outcome/dialogs.js';
import { TRANSACTION_MS } from '../outcome/silence.js';
import { append, firstOf, groupBy } from '../support/lists.js';
import { haveOneSource } from './hosts.js';
import { MAX_GAP_MS } from './outline.js';

/** One initial INVITE, as all the nodes saw it, with their responses. */
interface Attempt {
  /** Its earliest sighting. */
  readonly first: Sighting;
  readonly requests: readonly Sighting[];
  readonly responses: Sighting[];
}

type Call = [Attempt, ...Attempt[]];

/** After these the caller has its answer. Any other failure invites a corrected request. */
const CONCLUSIVE = /^(40[2-4]|410|48[0267]|6\d\d)$/;

/** A leg for each call that was placed under this leg's Call-ID. The first keeps the key. */
export function splitCalls(leg: Leg): Leg[] {
  const initial = leg.sightings.filter(({ requestUri }) => requestUri !== null);
  const [first] = initial;
  const isOneAttempt = initial.every((request) => isRepeat(request, first ?? request));
  if (leg.method !== 'INVITE' || !first || (isOneAttempt && !isSequel(leg.key))) return [leg];

  const byes = leg.sightings.filter((seen) => seen.method === 'BYE' && isRequest(seen));
  const calls: Call[] = [];
  for (const attempt of attemptsOf(initial, leg.sightings)) {
    const call = calls.findLast((earlier) => !isNewCall(attempt, earlier, byes));
    if (call) call.push(attempt);
    else calls.push([attempt]);
  }
  if (calls.length === 1 && !isSequel(leg.key)) return [leg];

  const sightings = groupBy(leg.sightings, (sighting) => callOf(sighting, calls));
  const tags = calls.map(([{ first }]) => first.fromTag);
  return calls.map((call, at) => {
    const tag = tags[at] ?? '';
    const uses = tags.slice(0, at).filter((earlier) => earlier === tag).length;
    const key = at === 0 && !isSequel(leg.key) ? leg.key : laterCallKey(leg.key, tag, uses);
    return { ...leg, key, sightings: sightings.get(call) ?? [], splitFrom: leg };
  });
}

function isRepeat(a: Sighting, b: Sighting): boolean {
  return (
    a.fromTag === b.fromTag &&
    a.cseq === b.cseq &&
    bottomBranch(a) === bottomBranch(b) &&
    (a.node !== b.node || a.requestUri === b.requestUri || a.branches.length !== b.branches.length)
  );
}

function attemptsOf(initial: readonly Sighting[], all: readonly Sighting[]): Attempt[] {
  const keyOf = (sighting: Sighting): string =>
    `${sighting.fromTag} ${sighting.cseq} ${bottomBranch(sighting)}`;
  const responses = new Map<string, Sighting[]>();
  for (const sighting of all) {
    if (sighting.method === 'INVITE' && !isRequest(sighting))
      append(responses, keyOf(sighting), sighting);
  }
  return [...groupBy(initial, keyOf)].flatMap(([key, requests]) =>
    requests.slice(0, 1).map((first) => ({ first, requests, responses: responses.get(key) ?? [] })),
  );
}

function isNewCall(attempt: Attempt, call: Call, byes: readonly Sighting[]): boolean {
  const { first } = attempt;
  const [{ first: opening }] = call;
  // What a proxy passes on under a raised CSeq still has the caller's Via.
  const isPassedOn = ({ first: earlier }: Attempt): boolean =>
    first.branches.length > earlier.branches.length &&
    first.fromTag === earlier.fromTag &&
    bottomBranch(first) === bottomBranch(earlier);
  if (call.some(isPassedOn)) return false;

  /** How long before the attempt, by a node that saw both, or else allowing for two clocks. */
  const since = (events: readonly Sighting[]): number =>
    firstOf(attempt.requests, ({ node, time }) => {
      const there = events.find((event) => event.node === node);
      return there && time - there.time;
    }) ?? first.time - (events[0]?.time ?? Infinity) - MAX_GAP_MS;

  const callers = call.filter((one) => one.first.fromTag === opening.fromTag);
  const answers = callers.flatMap(({ responses }) => responses.filter(isSuccess));
  if (answers.length > 0) {
    const ends = byes.filter((bye) => answers.some((answer) => sameDialog(bye, answer)));
    return since(ends) >= 0 || isSecondCall(attempt, opening, since(answers) >= 0);
  }

  // A B2BUA that keeps the Call-ID may try its next target while an earlier attempt still rings.
  const lastFailures = call.map(({ responses }) => responses.findLast(isFailure));
  if (lastFailures.includes(undefined) || first.fromTag === opening.fromTag) return false;
  const failures = call.at(-1)?.responses.filter(isFailure) ?? [];
  const isConclusive = failures.every(({ status }) => CONCLUSIVE.test(String(status)));
  return since(failures) >= (isConclusive && !failures.some(isChallenge) ? 0 : TRANSACTION_MS);
}

/** The caller has two calls up under one Call-ID. A B2BUA's own leg would come from elsewhere. */
function isSecondCall(attempt: Attempt, opening: Sighting, followsAnswer: boolean): boolean {
  const { first, responses } = attempt;
  if (!responses.some(isSuccess)) return false;
  if (!followsAnswer && first.fromTag === opening.fromTag && first.toUri === opening.toUri)
    return false;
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

/** By the closest match that any call has, and among equals the latest that had begun. */
function callOf(sighting: Sighting, calls: readonly Call[]): Call | undefined {
  const { cseq, fromTag, toTag, time } = sighting;
  const matches: ((attempt: Attempt) => boolean)[] = [
    ({ first }) =>
      first.fromTag === fromTag &&
      first.cseq === cseq &&
      bottomBranch(first) === bottomBranch(sighting),
    ({ responses }) => responses.some((response) => sameDialog(sighting, response)),
    ({ first }) => first.fromTag === fromTag || first.fromTag === toTag,
    () => true,
  ];
  return (
    firstOf(matches, (match) => {
      const found = calls.filter((call) => call.some(match));
      return found.findLast(([{ first }]) => first.time <= time) ?? found[0];
    }) ?? undefined
  );
}
