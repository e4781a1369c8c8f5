// A challenge, a redirect or another digit makes a caller try again under its next CSeq.
import { haveOneSender, isResponseTo, wasMadeFrom } from './hop.js';
import type { LegView } from './leg-view.js';
import { bottomBranch, isFailure, isSuccess, type Sighting } from './sighting.js';

/** The caller's own CSeq for a message, which a proxy that authenticates may have raised. */
export function attemptOf({ requests }: LegView, sighting: Sighting): number {
  const origins = requests.filter((request) => wasMadeFrom(sighting, request));
  // Some callers use one branch for every attempt.
  const depth = origins[0]?.branches.length;
  return (origins.findLast(({ branches }) => branches.length === depth) ?? sighting).cseq;
}

/**
 * The attempt that decides a leg: one that was answered, else the newest while it is pending, else
 * the one that the caller heard of last.
 */
export function decidingAttemptOf(view: LegView): number {
  const { requests, responses, hops } = view;
  const [first] = requests;
  const [firstHop] = hops;
  if (!first || !firstHop) return -1;
  const isCallers = ({ fromTag }: Sighting): boolean => fromTag === first.fromTag;
  const isAgain = (seen: Sighting): boolean => seen.cseq !== first.cseq && isCallers(seen);
  if (!requests.some(isAgain) && !responses.some(isAgain)) return first.cseq;

  const ends = firstHop.sightings.filter((seen) =>
    isFailure(seen)
      ? firstHop.nearResponses.includes(seen)
      : seen.method === 'CANCEL' && seen.status === null,
  );
  const refused = ends.filter(isFailure).map(({ cseq }) => cseq);
  const answer = responses.find(
    (seen) => isSuccess(seen) && isCallers(seen) && !refused.includes(attemptOf(view, seen)),
  );
  if (answer) return attemptOf(view, answer);

  const attempts = requests.concat(responses).filter(isCallers);
  const newest = Math.max(...attempts.map((seen) => attemptOf(view, seen)));
  if (!ends.some(({ cseq }) => cseq === newest)) return newest;
  const news = [...firstHop.nearRequests, ...ends].filter(isCallers);
  const isRepeat = (seen: Sighting): boolean =>
    news.some(
      (other) =>
        other.time < seen.time &&
        other.method === seen.method &&
        other.status === seen.status &&
        isResponseTo(other, seen),
    );
  const last = news
    .filter((seen) => !isRepeat(seen))
    .sort((a, b) => a.time - b.time || a.cseq - b.cseq)
    .at(-1);
  return last?.cseq ?? newest;
}

/** The request that says whom the caller dialled: that of the answer, or of the deciding attempt. */
export function dialledRequestOf(view: LegView, answer: Sighting | null): Sighting | undefined {
  const { requests, hops } = view;
  const [first, second] = requests;
  if (!first || !second) return first;
  const near = hops.flatMap(({ nearRequests }, at) =>
    nearRequests.filter((request) => at === 0 || haveOneSender(first, request)),
  );
  const attempt = answer ? attemptOf(view, answer) : decidingAttemptOf(view);
  const isAnswered = (request: Sighting): boolean =>
    answer !== null &&
    request.cseq === attempt &&
    bottomBranch(request) === bottomBranch(answer) &&
    near.includes(request);
  // A caller may use a refused request's branch again, for another number.
  const wasRefused = (request: Sighting): boolean =>
    (hops.find(({ node }) => node === request.node)?.nearResponses ?? []).some(
      (seen) => isFailure(seen) && isResponseTo(request, seen) && seen.time >= request.time,
    );
  const answered = requests.filter(isAnswered);
  if (answered.length > 1) return answered.find((request) => !wasRefused(request)) ?? answered[0];
  if (answer && answer.fromTag !== requests[0]?.fromTag)
    return answered[0] ?? dialledRequestOf(view, null);
  return answered[0] ?? requests.find(({ cseq }) => cseq === attempt) ?? requests[0];
}
