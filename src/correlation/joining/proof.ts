// Which of the legs that share an identifier it shows to be one call. Equipment repeats
// identifiers and handsets copy them, so each rule also asks whether the legs fit each other.
import { bareUri } from '../../sip/uri.js';
import { icidOf, vectorOf } from '../legs/charging-headers.js';
import { entersBeside, haveOneSource, sourceHostOf } from '../legs/hosts.js';
import { isFinal, topBranch, type Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { distinct } from '../support/lists.js';
import { MAX_GAP_MS, RELAY_MS, RELEASE_MS, ROUND_TRIP_MS } from '../support/tolerances.js';
import { joinKey, type JoinKeyKind } from './join-keys.js';
import {
  areAnsweredTogether,
  callersOf,
  comesFrom,
  isAnswered,
  namesOf,
  shareUser,
} from './leg-pairs.js';

/** Two legs that are one call, and why. */
export interface Tie {
  readonly from: JudgedLeg;
  readonly to: JudgedLeg;
  readonly rule: string;
  readonly evidence: string;
  /** It was found the other way round: `to` began first. */
  readonly isReversed?: boolean;
}

/** What is compared of two legs that share a key. */
interface Outline {
  readonly leg: JudgedLeg;
  /** The initial request nearest the caller. */
  readonly first: Sighting | undefined;
  readonly startedAt: number;
  /** While it is not over, the time at which silence would end it. */
  readonly endedAt: number;
  readonly callers: readonly string[];
  readonly callees: readonly string[];
}

type Pair = readonly [Outline, Outline];

interface Rule {
  readonly name: string;
  readonly evidence: string;
  readonly pairs: (sharers: readonly Outline[], key: string) => Pair[];
}

// prettier-ignore
const RULES: Record<JoinKeyKind, Rule> = {
  icid: { name: 'icid', evidence: 'both have the same icid', pairs: byIcid },
  setting: { name: 'join-header', evidence: 'a header of joinHeaders has the same value or names the other', pairs: bySetting },
  callId: { name: 'named-call-id', evidence: "a header or HEP's correlation id names the call", pairs: byNamedCallId },
  dialog: { name: 'masked-call-id', evidence: 'both have the same tags, CSeq and parties', pairs: byDialog },
  transaction: { name: 'raised-cseq', evidence: 'a proxy passed the request on under a higher CSeq', pairs: byTransaction },
};

export function tiesByKey(kind: JoinKeyKind, key: string, sharers: readonly JudgedLeg[]): Tie[] {
  const { name: rule, evidence, pairs } = RULES[kind];
  return pairs(sharers.map(outlineOf), key).map(([a, b]) => ({
    from: a.leg,
    to: b.leg,
    rule,
    evidence,
  }));
}

function outlineOf(leg: JudgedLeg): Outline {
  const { view, outcome } = leg;
  const [first] = view.requests;
  const startedAt = (first ?? view.hops[0]?.sightings[0])?.time ?? 0;
  return {
    leg,
    first,
    startedAt,
    endedAt: outcome.timeout?.at ?? outcome.endedAt ?? startedAt,
    callers: callersOf(view.requests),
    callees: distinct(
      distinct(view.requests.flatMap(({ requestUri, toUri }) => [requestUri, toUri])).map(bareUri),
    ),
  };
}

/** Every pair, each with the leg that started first in front. */
function pairsOf(outlines: readonly Outline[]): Pair[] {
  const sorted = outlines.toSorted((a, b) => a.startedAt - b.startedAt);
  return sorted.flatMap((a, at) => sorted.slice(at + 1).map((b): Pair => [a, b]));
}

/** Negative if they overlap. */
const gapBetween = (a: Outline, b: Outline): number =>
  Math.max(a.startedAt - b.endedAt, b.startedAt - a.endedAt);

/** Their times are then on one clock. */
const startAtOneNode = (a: Outline, b: Outline): boolean =>
  a.first !== undefined && a.first.node === b.first?.node;

const haveSameUsers = (a: Outline, b: Outline): boolean =>
  shareUser(a.callers, b.callers) && shareUser(a.callees, b.callees);

function endTogether(a: Outline, b: Outline): boolean {
  const areOver = a.leg.outcome.timeout === null && b.leg.outcome.timeout === null;
  return areOver && Math.abs(a.endedAt - b.endedAt) <= RELEASE_MS;
}

/** Null unless both have an icid. */
function shareIcid(a: Outline, b: Outline): boolean | null {
  const [icids = [], others = []] = [a, b].map(({ leg }) =>
    distinct(leg.view.requests.map(icidOf)),
  );
  return icids.length > 0 && others.length > 0 ? icids.some((icid) => others.includes(icid)) : null;
}

/** Once two legs of an icid are plainly different calls, it is trusted only where all else fits. */
function byIcid(outlines: readonly Outline[]): Pair[] {
  const pairs = pairsOf(outlines);
  const stayApart = ([a, b]: Pair): boolean => differ(a, b) || isRedial(a, b, outlines);
  if (!pairs.some(stayApart)) return pairs;
  return pairs.filter(
    (pair) =>
      !stayApart(pair) && gapBetween(...pair) <= 0 && shareUser(pair[0].callers, pair[1].callers),
  );
}

function differ(a: Outline, b: Outline): boolean {
  if (a.leg.view.callId === b.leg.view.callId || gapBetween(a, b) > MAX_GAP_MS) return true;
  // The callee's PBX sends the call back out in its own name.
  if (gapBetween(a, b) < 0 && shareUser(a.callees, b.callers)) return false;
  if (shareUser(a.callers, b.callers) || shareUser(a.callees, b.callees)) return false;
  // RFC 7315 §4.6: an icid is unique only at the host that generated it.
  const hosts = distinct([a, b].map(({ first }) => first && vectorOf(first)?.icidGeneratedAt));
  return hosts.length > 1 || startAtOneNode(a, b);
}

/** The caller hung up and called the same number again, and no other leg held the call meanwhile. */
function isRedial(a: Outline, b: Outline, all: readonly Outline[]): boolean {
  return (
    a.leg.outcome.endedBy === 'caller' &&
    isAnswered(a.leg) &&
    isAnswered(b.leg) &&
    startAtOneNode(a, b) &&
    haveOneSource(a.first, b.first) &&
    a.endedAt <= b.startedAt &&
    haveSameUsers(a, b) &&
    !all.some((other) => other.startedAt < a.endedAt && other.endedAt > b.startedAt)
  );
}

/** Such a header joins as an icid does. If it names a Call-ID, a B2BUA may rewrite both numbers. */
function bySetting(outlines: readonly Outline[], key: string): Pair[] {
  const [named, another] = namedBy(outlines, 'setting', key);
  if (!named || another) return byIcid(outlines);
  const naming = outlines.filter((other) => other !== named && !isSecondCaller(named, other));
  const near = naming.filter((other) => gapBetween(named, other) <= MAX_GAP_MS);
  return [...byIcid(naming), ...near.map((other): Pair => [named, other])];
}

function namedBy(outlines: readonly Outline[], kind: JoinKeyKind, key: string): Outline[] {
  return outlines.filter(({ leg: { view } }) => key === joinKey(view.leg, kind, view.callId));
}

function byNamedCallId(outlines: readonly Outline[], key: string): Pair[] {
  const named = namedBy(outlines, 'callId', key);
  if (named.length === 0) {
    // It may be the sender's own name for one call, or one that it puts on every call.
    const pairs = pairsOf(outlines).filter(([a, b]) => stemsFrom(b, a));
    return new Set(pairs.map(([, b]) => b)).size === outlines.length - 1 ? pairs : [];
  }
  return outlines
    .filter((other) => !named.includes(other))
    .flatMap((other) => {
      // Of a Call-ID that was used again, the call that was up then.
      const [only, another] = named.filter((one) => mayBeOneCall(one, other));
      return only && !another ? pairsOf([only, other]) : [];
    });
}

function mayBeOneCall(a: Outline, b: Outline): boolean {
  const oneClock = startAtOneNode(a, b);
  if (gapBetween(a, b) > (oneClock ? 0 : MAX_GAP_MS)) return false;
  if (haveOneSource(a.first, b.first) || isSecondCaller(a, b)) return false;
  const haveSources = [a, b].every(({ first }) => first && sourceHostOf(first) !== null);
  const areAnswered = isAnswered(a.leg) && isAnswered(b.leg);
  if (haveSources || !oneClock || !areAnswered || !shareUser(a.callers, b.callers)) return true;
  // No address tells a relay from a caller with two calls up, so their times must.
  return areAnsweredTogether(a.leg, b.leg, RELEASE_MS) || endTogether(a, b);
}

/** A relay with two addresses can come in beside its caller too, but it passes the answer on. */
function isSecondCaller(one: Outline, other: Outline): boolean {
  const [a, b] = one.startedAt <= other.startedAt ? [one, other] : [other, one];
  if (!b.first || !isAnswered(b.leg) || !startAtOneNode(a, b)) return false;
  return (
    entersBeside(a.leg.view.requests, b.first) && !areAnsweredTogether(a.leg, b.leg, RELEASE_MS)
  );
}

function stemsFrom(b: Outline, a: Outline): boolean {
  if (!mayBeOneCall(a, b) || gapBetween(a, b) > 0) return false;
  if (isAnswered(b.leg) && !endTogether(a, b)) return false;
  return comesFrom(b.leg, a.leg) || haveSameUsers(a, b);
}

/** Topology hiding keeps tags, CSeq and parties. Equipment with fixed tags joins nothing. */
function byDialog(outlines: readonly Outline[]): Pair[] {
  const pairs = pairsOf(outlines);
  return pairs.every(([a, b]) => isMasked(a, b)) ? pairs : [];
}

function isMasked(a: Outline, b: Outline): boolean {
  if (!a.first || !b.first || a.leg.view.callId === b.leg.view.callId) return false;
  const partiesOf = ({ fromUri, toUri }: Sighting): string => namesOf([fromUri, toUri]).join(' ');
  if (partiesOf(a.first) !== partiesOf(b.first)) return false;
  if (haveOneSource(a.first, b.first) || shareIcid(a, b) === false) return false;
  const areCompleted = [a, b].every(({ leg }) => leg.outcome.state === 'completed');
  const longerMs = a.endedAt - a.startedAt - (b.endedAt - b.startedAt);
  if (areCompleted && Math.abs(longerMs) > RELAY_MS) return false;
  const delay = b.startedAt - a.startedAt;
  if (!startAtOneNode(a, b)) return delay <= MAX_GAP_MS;
  if (delay > RELAY_MS) return false;
  if (sourceHostOf(a.first) !== null && sourceHostOf(b.first) !== null) return true;
  // With no addresses, it must start later and be answered no later.
  const [outer, inner] = [a, b].map(({ leg }) => leg.view.hops[0]?.nearResponses.findLast(isFinal));
  const slackMs = inner?.isInferred ? ROUND_TRIP_MS : 0;
  return delay > 0 && (inner?.time ?? NaN) <= (outer?.time ?? NaN) + slackMs;
}

/** A proxy that authenticates for its client raises CSeq, and passes the client's Via on. */
function byTransaction(outlines: readonly Outline[]): Pair[] {
  const viasOf = ({ first }: Outline): number => first?.branches.length ?? 0;
  const cseqOf = ({ first }: Outline): number => first?.cseq ?? 0;
  return outlines.flatMap((b) => {
    const [nearest] = outlines
      .filter((a) => viasOf(a) < viasOf(b) && wasPassedOn(a, b))
      .sort((one, other) => viasOf(other) - viasOf(one) || cseqOf(other) - cseqOf(one));
    return nearest ? [[nearest, b] as const] : [];
  });
}

function wasPassedOn(a: Outline, b: Outline): boolean {
  if (!a.first || !b.first || haveOneSource(a.first, b.first)) return false;
  if (b.first.cseq <= a.first.cseq || !shareUser(a.callees, b.callees)) return false;
  const oneClock = startAtOneNode(a, b);
  if (b.startedAt > a.endedAt + (oneClock ? 0 : MAX_GAP_MS)) return false;
  if (b.first.branches.includes(topBranch(a.first))) return true;
  // The proxy made the Via entries anew as well.
  return shareIcid(a, b) ?? (!oneClock && b.startedAt >= a.startedAt && b.startedAt <= a.endedAt);
}
