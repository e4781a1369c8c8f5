// One dialog or transaction that a proxy has disguised, under another Call-ID or another CSeq.
import { icidOf } from '../legs/charging-headers.js';
import type { LegView } from '../legs/leg-view.js';
import { isFinal, topBranch } from '../legs/sighting.js';
import { distinct } from '../support/lists.js';
import { haveOneSource, sourceHostOf } from '../legs/hosts.js';
import { MAX_GAP_MS, pairsOf, startAtOneNode, type Outline, type Pair } from './outline.js';
import { share, usersOf } from './users.js';

/** Far longer than a proxy holds a message. */
const PASSED_ON_MS = 2000;

/** Topology hiding keeps tags, CSeq and parties. Equipment with fixed tags joins nothing. */
export function pairsByDialog(outlines: readonly Outline[]): Pair[] {
  const pairs = pairsOf(outlines);
  return pairs.every(([a, b]) => isMasked(a, b)) ? pairs : [];
}

function isMasked(a: Outline, b: Outline): boolean {
  const [outer, inner] = [a.leg.view, b.leg.view];
  if (!a.first || !b.first || outer.callId === inner.callId) return false;
  const partiesOf = ({ first }: Outline): string =>
    usersOf([first?.fromUri ?? null, first?.toUri ?? null]).join(' ');
  if (partiesOf(a) !== partiesOf(b) || haveOneSource(a.first, b.first)) return false;
  const [icids, others] = [icidsOf(outer), icidsOf(inner)];
  if (icids.length > 0 && others.length > 0 && !share(icids, others)) return false;

  if (a.leg.outcome.state === 'completed' && b.leg.outcome.state === 'completed') {
    const [length, other] = [a.endedAt - a.startedAt, b.endedAt - b.startedAt];
    if (Math.abs(length - other) > PASSED_ON_MS) return false;
  }
  const delay = b.startedAt - a.startedAt;
  if (!startAtOneNode(a, b)) return delay <= MAX_GAP_MS;
  if (delay > PASSED_ON_MS) return false;
  if (sourceHostOf(a.first) !== null && sourceHostOf(b.first) !== null) return true;
  // With no addresses, it must start later and be answered no later.
  return delay > 0 && finalTimeOf(inner) <= finalTimeOf(outer);
}

/** A proxy that authenticates for its client raises CSeq, and passes the client's Via on. */
export function pairsByTransaction(outlines: readonly Outline[]): Pair[] {
  const viasOf = ({ first }: Outline): number => first?.branches.length ?? 0;
  return outlines.flatMap((b) => {
    const origins = outlines.filter((a) => viasOf(a) < viasOf(b) && wasPassedOn(a, b));
    const nearest = origins.filter((a) => !origins.some((other) => viasOf(other) > viasOf(a)));
    const cseqOf = ({ first }: Outline): number => first?.cseq ?? 0;
    const [last] = nearest.sort((one, other) => cseqOf(other) - cseqOf(one));
    return last ? [[last, b] as const] : [];
  });
}

function wasPassedOn(a: Outline, b: Outline): boolean {
  if (!a.first || !b.first || haveOneSource(a.first, b.first)) return false;
  if (b.first.cseq <= a.first.cseq || !share(a.callees, b.callees)) return false;
  const oneClock = startAtOneNode(a, b);
  if (b.startedAt > a.endedAt + (oneClock ? 0 : MAX_GAP_MS)) return false;
  if (b.first.branches.includes(topBranch(a.first))) return true;
  // The proxy made the Via entries anew as well.
  const [icids, others] = [icidsOf(a.leg.view), icidsOf(b.leg.view)];
  if (icids.length > 0 && others.length > 0) return share(icids, others);
  return !oneClock && b.startedAt >= a.startedAt && b.startedAt <= a.endedAt;
}

function icidsOf({ requests }: LegView): string[] {
  return distinct(requests.map(icidOf));
}

function finalTimeOf({ hops }: LegView): number {
  return hops[0]?.nearResponses.findLast(isFinal)?.time ?? NaN;
}
