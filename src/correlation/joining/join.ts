import { bareUri, userOf } from '../../sip/uri.js';
import type { Leg } from '../legs/leg.js';
import type { OtherLeg } from '../outcome/answered-outcome.js';
import type { Policy } from '../policy.js';
import type { Finding } from '../session.js';
import { Groups } from '../support/groups.js';
import { append, distinct, groupBy } from '../support/lists.js';
import { assertedIdentitiesOf } from '../values/parties.js';
import { isCallIdKey, isIcidKey, joinKeysOf } from './join-keys.js';
import { makesSession } from './makes-session.js';

/** A leg, with how it went when taken alone. */
export type JudgedLeg = OtherLeg;

/** The legs of one session. */
export interface JoinedLegs {
  readonly legs: readonly JudgedLeg[];
  readonly findings: readonly Finding[];
}

/** Legs further apart than this are different calls, whatever they share. */
export const MAX_GAP_MS = 60_000;

const ICID_REUSED: Finding = {
  code: 'icid-reused',
  node: null,
  detail: 'the icid is also on an unrelated call',
};

interface Outline {
  readonly leg: JudgedLeg;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly firstNode: string | undefined;
  readonly callers: readonly string[];
  readonly callees: readonly string[];
}

/** Groups legs into sessions. `crowded` holds the keys that are on too many legs to mean anything. */
export function joinLegs(
  stored: readonly Leg[],
  judge: (leg: Leg) => JudgedLeg,
  crowded: ReadonlySet<string>,
  policy: Policy,
): JoinedLegs[] {
  const legs = stored.filter(makesSession).map(judge);
  const legsByKey = new Map<string, JudgedLeg[]>();
  for (const leg of legs) {
    for (const key of joinKeysOf(leg.view, policy)) append(legsByKey, key, leg);
  }

  const groups = new Groups<JudgedLeg>();
  for (const [key, sharers] of legsByKey) {
    if (crowded.has(key) || sharers.length < 2) continue;
    const outlines = sharers.map(outlineOf);
    for (const [a, b] of [...pairsToJoin(outlines), ...pairsByCallId(outlines, key)])
      groups.join(a.leg, b.leg);
  }

  const reused = new Set<JudgedLeg>();
  for (const [key, sharers] of legsByKey) {
    for (const leg of sharers) {
      const isElsewhere = (other: JudgedLeg): boolean =>
        groups.rootOf(other) !== groups.rootOf(leg) && other.view.callId !== leg.view.callId;
      if (isIcidKey(leg.view.leg, key) && (crowded.has(key) || sharers.some(isElsewhere)))
        reused.add(groups.rootOf(leg));
    }
  }
  return [...groupBy(legs, (leg) => groups.rootOf(leg))].map(([root, joined]) => ({
    legs: joined,
    findings: reused.has(root) ? [ICID_REUSED] : [],
  }));
}

/** Once two legs of a key are plainly different calls, the key is trusted only where all else fits. */
function pairsToJoin(outlines: readonly Outline[]): [Outline, Outline][] {
  const pairs = outlines.flatMap((a, at) =>
    outlines.slice(at + 1).map((b): [Outline, Outline] => [a, b]),
  );
  if (!pairs.some(([a, b]) => stayApart(a, b))) return pairs;
  return pairs.filter(
    ([a, b]) => !stayApart(a, b) && gapBetween(a, b) <= 0 && share(a.callers, b.callers),
  );
}

/** A leg that names another's Call-ID belongs with it, even if a B2BUA rewrote both numbers. */
function pairsByCallId(outlines: readonly Outline[], key: string): [Outline, Outline][] {
  const [named, another] = outlines.filter(({ leg }) => isCallIdKey(leg.view.leg, key));
  if (!named || another) return [];
  return outlines
    .filter((other) => other !== named && gapBetween(named, other) <= MAX_GAP_MS)
    .map((other) => [named, other]);
}

function stayApart(a: Outline, b: Outline): boolean {
  if (a.leg.view.callId === b.leg.view.callId || gapBetween(a, b) > MAX_GAP_MS) return true;
  const startTogether = a.firstNode !== undefined && a.firstNode === b.firstNode;
  return startTogether && !share(a.callers, b.callers) && !share(a.callees, b.callees);
}

function gapBetween(a: Outline, b: Outline): number {
  return Math.max(a.startedAt - b.endedAt, b.startedAt - a.endedAt);
}

function share(a: readonly string[], b: readonly string[]): boolean {
  return a.some((user) => b.includes(user));
}

function outlineOf(leg: JudgedLeg): Outline {
  const { view, outcome } = leg;
  const [first] = view.requests;
  const startedAt = (first ?? view.hops[0]?.sightings[0])?.time ?? 0;
  const usersOf = (uris: (string | null)[]): string[] =>
    distinct(uris.map((uri) => bareUri(uri ?? '')))
      .map(userOf)
      .filter((user) => user.toLowerCase() !== 'anonymous');
  return {
    leg,
    startedAt,
    endedAt: outcome.timeout?.at ?? outcome.endedAt ?? startedAt,
    firstNode: first?.node,
    callers: usersOf(
      view.requests.flatMap((request) => [...assertedIdentitiesOf(request), request.fromUri]),
    ),
    callees: usersOf(view.requests.flatMap(({ requestUri, toUri }) => [requestUri, toUri])),
  };
}
