// Sorts the answered legs of a call into parts, and says of every leg how it is linked.
import { BY_DECISION } from '../decisions.js';
import type { Tie } from '../joining/proof.js';
import { isAnswered, targetOf } from '../joining/leg-pairs.js';
import { sideOf } from '../legs/sides.js';
import type { Network } from '../network/network.js';
import { isSameNumber } from '../network/numbers.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Link } from '../session.js';
import { numberLeftFor, partBegunBy, placeOfIncoming, placeOfMade } from './at-the-edge.js';
import type { CallPart, CallParts, CallSoFar, Place } from './call-part.js';
import { divertersWithin, type Diverter } from './diverters.js';
import { placeInTheOpen } from './in-the-open.js';

const DECLARED = 'the headers declare a diversion';
const PLACES = { incoming: placeOfIncoming, made: placeOfMade, unknown: placeInTheOpen };

/** Takes the caller's leg first, and the others nearest the caller first. */
export function splitParts(
  legs: readonly [JudgedLeg, ...JudgedLeg[]],
  joined: readonly Tie[],
  diverters: readonly Diverter[],
  network: Network,
): { parts: CallParts; links: Link[] } {
  const [callersLeg, ...others] = legs;
  const parts: [CallPart, ...CallPart[]] = [
    { cause: null, to: targetOf(callersLeg), path: [callersLeg], beside: [] },
  ];
  const call: CallSoFar = { parts, diverters, legs, ties: awayFrom(legs, joined), network };
  const links: Link[] = [];
  const link = (leg: JudgedLeg, kind: Link['kind'], tie: Omit<Tie, 'to'>, why?: string): void => {
    const evidence = why ? `${tie.evidence}; ${why}` : tie.evidence;
    links.push({ from: tie.from.view.callId, to: leg.view.callId, kind, rule: tie.rule, evidence });
  };
  // A proxy, or a B2BUA that keeps the Call-ID, sends a call elsewhere without a leg of its own.
  const followBranch = (leg: JudgedLeg, part: CallPart): void => {
    const cause = !network.elements.isEmpty && isAnswered(leg) && partBegunBy(leg, part, call);
    if (!cause) return;
    parts.push({ cause, to: numberLeftFor(leg, call), path: [leg], beside: [], isBranch: true });
    link(leg, cause.kind, { from: leg, rule: 'branch', evidence: cause.evidence });
  };

  followBranch(callersLeg, parts[0]);
  for (const leg of others) {
    const side = sideOf(leg.view, network);
    const tie = call.ties.get(leg);
    // What a person merges is one charge. A leg that an element made was never a second one.
    const isMerged = tie?.rule === BY_DECISION && side !== 'made';
    const relay = { kind: 'relay', part: parts[0] } as const;
    const place = !isAnswered(leg) ? null : isMerged ? relay : PLACES[side](leg, call);
    const kind = place?.kind ?? unansweredKindOf(leg, callersLeg);
    if (tie) link(leg, kind, tie, place && 'evidence' in place ? place.evidence : undefined);
    const part =
      place && enter(leg, place, side === 'made' ? numberLeftFor(leg, call) : null, parts);
    if (part && side !== 'made' && !isMerged) followBranch(leg, part);
  }
  for (const part of parts) {
    for (const { to } of divertersWithin(part, parts, diverters)) {
      const leg = part.path.find((one) => isSameNumber(targetOf(one), to)) ?? part.path[0];
      const known = links.find((one) => one.to === leg.view.callId && one.kind === 'relay');
      if (known && leg !== part.path[0])
        Object.assign(known, { kind: 'divert', evidence: `${known.evidence}; ${DECLARED}` });
      else link(leg, 'divert', { from: leg, rule: 'diversion', evidence: DECLARED });
    }
  }
  return { parts, links };
}

/** Returns the part that the leg is in now. */
function enter(
  leg: JudgedLeg,
  place: Place,
  leftFor: string | null,
  parts: CallPart[],
): CallPart | null {
  if (place.kind === 'tone') return null;
  if ('part' in place) {
    place.part[place.kind === 'relay' ? 'path' : 'beside'].push(leg);
    return place.part;
  }
  const part: CallPart = { cause: place, to: leftFor ?? targetOf(leg), path: [leg], beside: [] };
  parts.push(part);
  return part;
}

function unansweredKindOf({ view, outcome }: JudgedLeg, callersLeg: JudgedLeg): Link['kind'] {
  const startedAt = callersLeg.view.requests[0]?.time ?? 0;
  if ((outcome.endedAt ?? Infinity) <= startedAt && view.requests.length > 0) return 'retry';
  return isAnswered(callersLeg) ? 'fork' : 'relay';
}

/** For each leg but the first, the tie by which it is reached from the first. */
function awayFrom(legs: readonly JudgedLeg[], ties: readonly Tie[]): Map<JudgedLeg, Tie> {
  const reached = new Map<JudgedLeg, Tie>();
  const queue = legs.slice(0, 1);
  for (const from of queue) {
    for (const tie of ties) {
      const ends = [tie.from.view, tie.to.view];
      const to =
        ends.includes(from.view) &&
        legs.find(({ view }) => view !== from.view && ends.includes(view));
      if (!to || queue.includes(to)) continue;
      reached.set(to, { ...tie, from, to, isReversed: tie.from.view === to.view });
      queue.push(to);
    }
  }
  return reached;
}
