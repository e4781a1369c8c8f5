// A handset can put its ringing INVITE's Via under a new one, and so pose as a proxy that sends the
// call on. But a proxy passes every 2xx back (RFC 3261 §16.7), and this answer is never passed back.
import { isResponseTo, wasMadeFrom } from '../legs/hop.js';
import type { Leg } from '../legs/leg.js';
import { isFinal, isInitial, isSuccess, topBranch, type Sighting } from '../legs/sighting.js';
import { RELAY_MS } from '../support/tolerances.js';
import { entersBeside, haveOneSource } from '../legs/hosts.js';

/** The leg without the Vias that such a request has under its own. */
export function withoutForgedVias(leg: Leg): Leg {
  const initial = leg.sightings.filter(isInitial);
  const posers = initial.filter((request) => {
    if (request.source === null || request.branches.length < 2) return false;
    const first = initial.find((one) => one.node === request.node && wasMadeFrom(request, one));
    if (!first || initial.some((one) => wasMadeFrom(first, one))) return false;
    return posesAsSentOn(request, first, leg, initial);
  });
  if (posers.length === 0) return leg;
  const own = new Set(posers.map(topBranch));
  const sightings = leg.sightings.map((seen) => {
    const at = seen.branches.findIndex((branch) => own.has(branch));
    return at === -1 ? seen : { ...seen, branches: seen.branches.slice(0, at + 1) };
  });
  return { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}

function posesAsSentOn(
  request: Sighting,
  first: Sighting,
  { sightings }: Leg,
  initial: readonly Sighting[],
): boolean {
  const isFromCaller = haveOneSource(first, request);
  const others = initial.filter(({ branches }) => !branches.includes(topBranch(request)));
  if (!isFromCaller && !entersBeside([first, ...others], request)) return false;

  const finalsTo = (one: Sighting): Sighting[] =>
    sightings.filter(
      (seen) =>
        seen.node === one.node &&
        seen.method === 'INVITE' &&
        isFinal(seen) &&
        isResponseTo(one, seen),
    );
  const answer = finalsTo(request).find(isSuccess);
  const told = finalsTo(first);
  if (!answer || told.length === 0) return false;
  // A server further on may have rewritten the tag.
  const isPassedBack = ({ toTag, time }: Sighting): boolean =>
    toTag === answer.toTag || (!isFromCaller && Math.abs(time - answer.time) <= RELAY_MS);
  return !told.filter(isSuccess).some(isPassedBack);
}
