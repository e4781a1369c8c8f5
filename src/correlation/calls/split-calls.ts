// RFC 3261 §8.1.1.4 wants a new Call-ID for each call, but a customer's equipment decides.
import { isSequel, laterCallKey, type Leg } from '../legs/leg.js';
import { withLostMessages } from '../legs/lost-messages.js';
import { withTaglessDialogs } from '../legs/tagless-dialogs.js';
import { bottomBranch, isInitial, type Sighting } from '../legs/sighting.js';
import { sameDialog } from '../outcome/dialogs.js';
import { firstOf, groupBy } from '../support/lists.js';
import { attemptsOf, type Attempt, type Call } from './call-attempts.js';
import { withoutForgedVias } from './forged-vias.js';
import { isNewCall } from './new-call.js';

/** No call is answered and placed again within this time. */
const AT_ONCE_MS = 500;

/** A leg for each call that was placed under this leg's Call-ID. The first keeps the key. */
export function splitCalls(stored: Leg): Leg[] {
  if (stored.method !== 'INVITE') return [stored];
  const leg = withoutForgedVias(withLostMessages(withTaglessDialogs(stored)));
  const initial = leg.sightings.filter(isInitial);
  const [first] = initial;
  const isOneAttempt = initial.every((request) => isRepeat(request, first ?? request));
  if (!first || (isOneAttempt && !isSequel(leg.key))) return [leg];

  const calls: Call[] = [];
  for (const attempt of attemptsOf(leg.sightings)) {
    const call = calls.findLast((earlier) => !isNewCall(attempt, earlier));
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
    return { ...leg, key, sightings: sightings.get(call) ?? [], splitFrom: stored };
  });
}

function isRepeat(a: Sighting, b: Sighting): boolean {
  return (
    a.fromTag === b.fromTag &&
    a.cseq === b.cseq &&
    bottomBranch(a) === bottomBranch(b) &&
    (a.node !== b.node ||
      (a.time - b.time <= AT_ONCE_MS &&
        (a.requestUri === b.requestUri || a.branches.length !== b.branches.length)))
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
