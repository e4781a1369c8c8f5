// Sorts the INVITEs of one Call-ID into attempts. A sender can copy tags, CSeq and Vias, so those
// alone do not make two requests one.
import { addressOf } from '../legs/hosts.js';
import { byesByDialog } from '../legs/lost-messages.js';
import {
  chainOf,
  compareSightings,
  dialogOf,
  isInitial,
  isRequest,
  isSuccess,
  topBranch,
  type Sighting,
} from '../legs/sighting.js';
import type { Elements } from '../network/elements.js';
import { distinct, firstOfEach, groupBy } from '../support/lists.js';
import { TRANSACTION_MS } from '../support/tolerances.js';

/** One initial INVITE, as all the nodes saw it, with what became of it. */
export interface Attempt {
  /** Its earliest sighting. */
  readonly first: Sighting;
  /** Where it came into the declared network from outside, if a node saw that. */
  readonly entry: Sighting | undefined;
  readonly requests: readonly Sighting[];
  readonly responses: readonly Sighting[];
  readonly answers: readonly Sighting[];
  /** The BYE requests in the dialogs of those answers. */
  readonly byes: readonly Sighting[];
}

export type Call = [Attempt, ...Attempt[]];

/** The two hosts of a message, that of the request's sender first. */
export function wayOf(seen: Sighting): string {
  const ends = [seen.source, seen.destination].map((end) => end && addressOf(end));
  return (isRequest(seen) ? ends : ends.reverse()).join(' ');
}

export function isEntry({ source, destination, direction }: Sighting, elements: Elements): boolean {
  if (elements.isEmpty || source === null || elements.at(source)) return false;
  return destination === null ? direction !== 'out' : elements.at(destination) !== undefined;
}

/** By time. */
export function attemptsOf(sightings: readonly Sighting[], elements: Elements): Attempt[] {
  const byes = byesByDialog(sightings);
  const chains = groupBy(
    sightings.filter((seen) => seen.method === 'INVITE' && (isInitial(seen) || !isRequest(seen))),
    chainOf,
  );
  return [...chains.values()]
    .flatMap((chain) => byEntry(chain, elements))
    .flatMap(byUse)
    .flatMap((messages): Attempt[] => {
      const requests = messages.filter(isRequest);
      const [first] = requests;
      if (!first) return [];
      const entry = requests.find((request) => isEntry(request, elements));
      const responses = messages.filter((seen) => !isRequest(seen));
      const answers = responses.filter(isSuccess);
      const ends = distinct(answers.map(dialogOf)).flatMap((dialog) => byes.get(dialog) ?? []);
      return [{ first, entry, requests, responses, answers, byes: ends.sort(compareSightings) }];
    })
    .sort((a, b) => compareSightings(a.first, b.first));
}

/** Each time that a chain comes into the network it starts an attempt, which may be a new call. */
function byEntry(chain: readonly Sighting[], elements: Elements): (readonly Sighting[])[] {
  const requests = chain.filter(isRequest);
  const entries = requests.filter((request) => isEntry(request, elements));
  if (entries.length === 0) return [chain];
  const [nearest] = requests
    .filter(({ source }) => source !== null)
    .sort((a, b) => a.branches.length - b.branches.length);
  const starts = firstOfEach(
    distinct([nearest, ...entries]),
    (start) => `${topBranch(start)} ${wayOf(start)}`,
  );

  const startOf = (seen: Sighting): Sighting | undefined => {
    const passed = starts.filter((start) => seen.branches.includes(topBranch(start)));
    const depth = Math.max(...passed.map(({ branches }) => branches.length));
    const last = passed.filter(({ branches }) => branches.length === depth);
    const sender = wayOf(seen).split(' ')[0];
    const before = last.filter(({ time }) => time <= seen.time);
    return (
      last.find((start) => wayOf(start) === wayOf(seen)) ??
      before.findLast((start) => wayOf(start).endsWith(` ${sender}`)) ??
      before.at(-1) ??
      last[0] ??
      nearest
    );
  };
  const requestOf = (seen: Sighting): Sighting =>
    requests.find((sent) => topBranch(sent) === topBranch(seen) && wayOf(sent) === wayOf(seen)) ??
    seen;
  return [...groupBy(chain, (seen) => startOf(requestOf(seen))).values()];
}

/** RFC 3261 §17.2.1: a proxy forgets a transaction once it is answered, so it can be sent again. */
function byUse(messages: readonly Sighting[]): (readonly Sighting[])[] {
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
  return [messages.slice(0, at), ...byUse(messages.slice(at))];
}
