// How two legs stand to each other: in time, by their hosts, and by their users.
import { bareUri } from '../../sip/uri.js';
import { dialledRequestOf } from '../legs/attempts.js';
import { destinationHostOf, haveOneSource, addressOf, sourceHostOf } from '../legs/hosts.js';
import { assertedIdentitiesOf, calledPartyOf } from '../legs/parties.js';
import type { Sighting } from '../legs/sighting.js';
import { isSameTarget, shortNameOf } from '../network/numbers.js';
import { durationOf, type JudgedLeg } from '../outcome/outcome.js';
import { distinct } from '../support/lists.js';
import { memoized } from '../support/memoized.js';
import { RELAY_MS } from '../support/tolerances.js';

export function targetOf({ view, outcome }: JudgedLeg): string | null {
  const dialled = dialledRequestOf(view, outcome.answer);
  return dialled ? calledPartyOf(dialled) : null;
}

export const isAnswered = ({ outcome }: JudgedLeg): boolean => outcome.answeredAt !== null;

/** The talk time of a leg that ended with a BYE. */
export function talkOf({ outcome }: JudgedLeg): number | null {
  return outcome.state === 'completed' ? durationOf(outcome) : null;
}

const nameOf = memoized((uri): string | null => {
  const bare = bareUri(uri);
  return bare && shortNameOf(bare);
});

/** The `shortNameOf` each of some URIs. Anonymous matches nothing, so it is left out. */
export function namesOf(uris: readonly (string | null)[]): string[] {
  return distinct(distinct(uris).map(nameOf));
}

/** The URIs of From and P-Asserted-Identity, but for those that withhold a name. */
export function callersOf(requests: readonly Sighting[]): string[] {
  const uris: (string | null)[] = [];
  for (const request of requests) uris.push(...assertedIdentitiesOf(request), request.fromUri);
  return distinct(distinct(uris).map((uri) => (nameOf(uri) === null ? null : bareUri(uri))));
}

/** Whether two lists of bare URIs have a user in common. */
export function shareUser(a: readonly string[], b: readonly string[]): boolean {
  return a.some((one) => b.some((other) => isSameTarget(one, other)));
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
  const isExact = first.outcome.answer?.node === next.outcome.answer?.node;
  return { ms: (next.outcome.answeredAt ?? 0) - (first.outcome.answeredAt ?? 0), isExact };
}

/** Whether one answer answered both. Where clocks may differ, the same length shows it too. */
export function areAnsweredTogether(a: JudgedLeg, b: JudgedLeg, withinMs = RELAY_MS): boolean {
  if (!isAnswered(a) || !isAnswered(b)) return false;
  const { ms, isExact } = answerGap(a, b);
  if (isExact) return Math.abs(ms) <= withinMs;
  return (
    Math.min(Math.abs(ms), Math.abs((talkOf(a) ?? Infinity) - (talkOf(b) ?? -Infinity))) <= RELAY_MS
  );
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
  if (one.branches.length > 1 || other.branches.length > 1) {
    const areOneCall =
      isSameTarget(targetOf(first), targetOf(next)) || areAnsweredTogether(first, next);
    if (one.source === null || areOneCall) return false;
  }
  if (one.source === null || other.source === null)
    return one.source === other.source && a.hops.length > 1 && a.hops[1]?.node === b.hops[1]?.node;
  return haveOneSource(one, other);
}

/** Whether a leg came from a host that another was sent to. */
export function comesFrom({ view: next }: JudgedLeg, { view }: JudgedLeg): boolean {
  const source = next.requests[0] && sourceHostOf(next.requests[0]);
  if (!source) return false;
  const hosts = [source, addressOf(source)];
  return view.requests.some((request) => hosts.includes(destinationHostOf(request) ?? ''));
}
