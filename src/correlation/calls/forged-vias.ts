// A handset can put its ringing INVITE's Via under a new one, and so pose as a proxy that sends the
// call on. But a proxy passes every 2xx back (RFC 3261 §16.7), and this answer is never passed back.
import { isResponseTo, wasMadeFrom } from '../legs/hop.js';
import { entersBeside, entersWhere, haveOneSource } from '../legs/hosts.js';
import type { Leg } from '../legs/leg.js';
import { isFinal, isInvite, isSuccess, topBranch, type Sighting } from '../legs/sighting.js';
import { groupBy } from '../support/lists.js';
import { RELAY_MS } from '../support/tolerances.js';

/** The leg without the Vias that such a request has under its own. */
export function withoutForgedVias(leg: Leg): Leg {
  const invites = leg.sightings.filter(isInvite);
  const sentOn = invites.filter(({ source, branches }) => source !== null && branches.length > 1);
  if (sentOn.length === 0) return leg;

  const byBranch = groupBy(invites, topBranch);
  const originsOf = (request: Sighting): Sighting[] =>
    request.branches
      .flatMap((branch) => byBranch.get(branch) ?? [])
      .filter((origin) => wasMadeFrom(request, origin));
  const posers = sentOn.filter((request) => {
    const first = originsOf(request).find(
      (origin) => origin.node === request.node && originsOf(origin).length === 0,
    );
    return first && comesInBeside(request, first, invites) && keepsAnswer(request, first, leg);
  });
  if (posers.length === 0) return leg;

  const own = new Set(posers.map(topBranch));
  const sightings = leg.sightings.map((seen) => {
    const at = seen.branches.findIndex((branch) => own.has(branch));
    return at === -1 ? seen : { ...seen, branches: seen.branches.slice(0, at + 1) };
  });
  return { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}

function comesInBeside(request: Sighting, first: Sighting, invites: readonly Sighting[]): boolean {
  if (haveOneSource(first, request)) return true;
  if (!entersWhere(first, request)) return false;
  const others = invites.filter(({ branches }) => !branches.includes(topBranch(request)));
  return entersBeside([first, ...others], request);
}

function keepsAnswer(request: Sighting, first: Sighting, { sightings }: Leg): boolean {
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
    toTag === answer.toTag ||
    (!haveOneSource(first, request) && Math.abs(time - answer.time) <= RELAY_MS);
  return !told.filter(isSuccess).some(isPassedBack);
}
