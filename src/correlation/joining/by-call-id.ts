// A well-known header, or HEP's correlation id, names another leg. A handset can write such a
// header too, so the legs must also look like the two sides of a relay.
import { entersBeside, haveOneSource, lastHostsOf, sourceHostOf } from '../legs/hosts.js';
import { joinKey } from './join-keys.js';
import {
  areBothAnswered,
  gapBetween,
  MAX_GAP_MS,
  pairsOf,
  startAtOneNode,
  type Outline,
  type Pair,
} from './outline.js';
import { share } from './users.js';

/** How closely a relay passes on an answer or a release. */
const IN_STEP_MS = 1000;

export function pairsByCallId(outlines: readonly Outline[], key: string): Pair[] {
  const named = outlines.filter(
    ({ leg: { view } }) => key === joinKey(view.leg, 'callId', view.callId),
  );
  if (named.length === 0) return pairsBySharedValue(outlines);
  return outlines
    .filter((other) => !named.includes(other))
    .flatMap((other) => {
      // Of a Call-ID that was used again, the call that was up then.
      const [only, another] = named.filter((one) => mayBeOneCall(one, other));
      return only && !another ? [[only, other] as const] : [];
    });
}

function mayBeOneCall(a: Outline, b: Outline): boolean {
  const oneClock = startAtOneNode(a, b);
  if (gapBetween(a, b) > (oneClock ? 0 : MAX_GAP_MS) || haveOneSource(a.first, b.first))
    return false;
  if (oneClock && (a.startedAt <= b.startedAt ? isSecondCaller(a, b) : isSecondCaller(b, a)))
    return false;
  const sourcesDiffer = [a, b].every(({ first }) => first && sourceHostOf(first) !== null);
  if (sourcesDiffer || !oneClock || !areBothAnswered(a, b) || !share(a.callers, b.callers))
    return true;
  // No address tells a relay from a caller with two calls up, so their times must.
  return answerInStep(a, b) || endInStep(a, b);
}

/** A relay with two addresses can come in beside its caller too, but it passes the answer on. */
function isSecondCaller(a: Outline, b: Outline): boolean {
  if (!b.first || b.leg.outcome.answeredAt === null) return false;
  return entersBeside(a.leg.view.requests, b.first) && !answerInStep(a, b);
}

function answerInStep(a: Outline, b: Outline): boolean {
  const [first, second] = [a.leg.outcome.answeredAt ?? NaN, b.leg.outcome.answeredAt ?? NaN];
  return Math.abs(first - second) <= IN_STEP_MS;
}

/**
 * The value is no leg's Call-ID. It may be the sender's own name for one call, or one that it puts
 * on every call, so it joins only if every leg that has it stems from the first.
 */
function pairsBySharedValue(outlines: readonly Outline[]): Pair[] {
  const pairs = pairsOf(outlines).filter(([a, b]) => stemsFrom(b, a));
  return new Set(pairs.map(([, b]) => b)).size === outlines.length - 1 ? pairs : [];
}

function stemsFrom(b: Outline, a: Outline): boolean {
  if (!mayBeOneCall(a, b) || gapBetween(a, b) > 0) return false;
  if (b.leg.outcome.answeredAt !== null && !endInStep(a, b)) return false;
  const source = b.first && sourceHostOf(b.first);
  if (source && lastHostsOf(a.leg.view.requests).includes(source)) return true;
  return share(a.callers, b.callers) && share(a.callees, b.callees);
}

function endInStep(a: Outline, b: Outline): boolean {
  const areOver = a.leg.outcome.timeout === null && b.leg.outcome.timeout === null;
  return areOver && Math.abs(a.endedAt - b.endedAt) <= IN_STEP_MS;
}
