import {
  bottomBranch,
  isInitial,
  isRequest,
  isSuccess,
  topBranch,
  type Sighting,
} from '../legs/sighting.js';
import { sameDialog } from '../outcome/dialogs.js';
import { TRANSACTION_MS } from '../outcome/silence.js';
import { groupBy } from '../support/lists.js';

/** One initial INVITE, as all the nodes saw it, with what became of it. */
export interface Attempt {
  /** Its earliest sighting. */
  readonly first: Sighting;
  readonly requests: readonly Sighting[];
  readonly responses: readonly Sighting[];
  readonly answers: readonly Sighting[];
  /** The BYE requests in the dialogs of those answers. */
  readonly byes: readonly Sighting[];
}

export type Call = [Attempt, ...Attempt[]];

/** By time. */
export function attemptsOf(sightings: readonly Sighting[]): Attempt[] {
  const byes = sightings.filter((seen) => seen.method === 'BYE' && isRequest(seen));
  const transactions = groupBy(
    sightings.filter((seen) => isInitial(seen) || (seen.method === 'INVITE' && !isRequest(seen))),
    (seen) => `${seen.fromTag} ${seen.cseq} ${bottomBranch(seen)}`,
  );
  return [...transactions.values()]
    .flatMap(usesOf)
    .flatMap((messages): Attempt[] => {
      const requests = messages.filter(isRequest);
      const responses = messages.filter((seen) => !isRequest(seen));
      const answers = responses.filter(isSuccess);
      const ends = byes.filter((bye) => answers.some((answer) => sameDialog(bye, answer)));
      return requests[0] ? [{ first: requests[0], requests, responses, answers, byes: ends }] : [];
    })
    .sort((a, b) => sightings.indexOf(a.first) - sightings.indexOf(b.first));
}

/** RFC 3261 §17.2.1: a proxy forgets a transaction once it is answered, so it can be sent again. */
function usesOf(messages: readonly Sighting[]): (readonly Sighting[])[] {
  const first = messages.find(isRequest);
  const there = messages.filter(({ node }) => node === first?.node);
  const answers = there.filter(isSuccess);
  const again = there.find((seen) => {
    if (!first || !isRequest(seen) || seen.source !== first.source) return false;
    const known = answers.filter(({ time }) => time < seen.time);
    // A retransmission may cross the answer, and is not answered anew.
    const isCopy = topBranch(seen) === topBranch(first) && seen.requestUri === first.requestUri;
    if (!known[0] || (isCopy && seen.time - first.time <= TRANSACTION_MS)) return false;
    return answers.some((answer) => !known.some(({ toTag }) => toTag === answer.toTag));
  });
  if (!again) return [messages];
  const at = messages.indexOf(again);
  return [messages.slice(0, at), ...usesOf(messages.slice(at))];
}
