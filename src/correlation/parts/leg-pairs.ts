// How two legs of one session stand to each other.
import { hostOf } from '../../sip/host.js';
import { haveOneSource } from '../legs/hosts.js';
import { dialledRequestOf } from '../legs/attempts.js';
import { durationOf, type JudgedLeg } from '../outcome/outcome.js';
import { isSameTarget } from '../network/numbers.js';
import { calledPartyOf } from '../legs/parties.js';

/** A relay passes an answer on within this time. */
export const RELAY_MS = 2000;

export function targetOf({ view, outcome }: JudgedLeg): string | null {
  const dialled = dialledRequestOf(view, outcome.answer);
  return dialled ? calledPartyOf(dialled) : null;
}

/** The talk time of a leg that ended with a BYE. */
export function talkOf({ outcome }: JudgedLeg): number | null {
  return outcome.state === 'completed' ? durationOf(outcome) : null;
}

export interface Gap {
  readonly ms: number;
  /** One node saw both, so it is on one clock. */
  readonly isExact: boolean;
}

/** How long after one leg another was answered. */
export function answerGap(first: JudgedLeg, next: JudgedLeg): Gap {
  for (const { node, answers } of first.view.hops) {
    const there = next.view.hops.find((hop) => hop.node === node)?.answers[0];
    if (answers[0] && there) return { ms: there.time - answers[0].time, isExact: true };
  }
  return { ms: (next.outcome.answeredAt ?? 0) - (first.outcome.answeredAt ?? 0), isExact: false };
}

/** Whether one answer answered both. Where clocks may differ, the same length shows it too. */
export function areAnsweredTogether(a: JudgedLeg, b: JudgedLeg): boolean {
  if (a.outcome.answeredAt === null || b.outcome.answeredAt === null) return false;
  const { ms, isExact } = answerGap(a, b);
  if (Math.abs(ms) <= RELAY_MS) return true;
  return !isExact && Math.abs((talkOf(a) ?? NaN) - (talkOf(b) ?? NaN)) <= RELAY_MS;
}

/** Whether a leg was answered only after another had ended. */
export function follows(next: JudgedLeg, first: JudgedLeg): boolean {
  return (
    answerGap(first, next).ms > (talkOf(first) ?? Infinity) && !areAnsweredTogether(first, next)
  );
}

/**
 * Whether one device sent both, so that neither was made from the other. Events without addresses
 * show it only by the same first two nodes.
 */
export function haveOneSender(first: JudgedLeg, next: JudgedLeg): boolean {
  const [a, b] = [first.view, next.view];
  const [one] = a.requests;
  const [other] = b.requests;
  if (!one || one.node !== other?.node) return false;
  // A proxy sends a call both before and after a relay. But a handset can write Vias too.
  const isProxied = one.branches.length > 1 || other.branches.length > 1;
  if (isProxied && (one.source === null || !isApart(first, next))) return false;
  if (one.source === null || other.source === null)
    return one.source === other.source && a.hops.length > 1 && a.hops[1]?.node === b.hops[1]?.node;
  return haveOneSource(one, other);
}

/** Whether they lead to different users, and were not answered as one. */
function isApart(a: JudgedLeg, b: JudgedLeg): boolean {
  return !isSameTarget(targetOf(a), targetOf(b)) && !areAnsweredTogether(a, b);
}

/** Whether a leg came from a host that another was sent to. */
export function comesFrom({ view: next }: JudgedLeg, { view }: JudgedLeg): boolean {
  const source = next.requests[0]?.source;
  return (
    !!source &&
    view.requests.some(
      ({ destination }) => destination !== null && hostOf(destination) === hostOf(source),
    )
  );
}
