// An icid, or a header that the settings name, joins all its legs unless they plainly differ.
import {
  areBothAnswered,
  gapBetween,
  MAX_GAP_MS,
  pairsOf,
  startAtOneNode,
  type Outline,
  type Pair,
} from './outline.js';
import { haveOneSource } from '../legs/hosts.js';
import { joinKey } from './join-keys.js';
import { share } from './users.js';

/** Once two legs of a key are plainly different calls, the key is trusted only where all else fits. */
export function pairsByIcid(outlines: readonly Outline[]): Pair[] {
  const pairs = pairsOf(outlines);
  const stayApart = ([a, b]: Pair): boolean => differ(a, b) || isRedial(a, b, outlines);
  if (!pairs.some(stayApart)) return pairs;
  return pairs.filter(
    (pair) =>
      !stayApart(pair) && gapBetween(...pair) <= 0 && share(pair[0].callers, pair[1].callers),
  );
}

/** A leg that names another's Call-ID also belongs with it if a B2BUA rewrote both numbers. */
export function pairsBySetting(outlines: readonly Outline[], key: string): Pair[] {
  const [named, another] = outlines.filter(
    ({ leg: { view } }) => key === joinKey(view.leg, 'setting', view.callId),
  );
  if (!named || another) return pairsByIcid(outlines);
  const naming = outlines.filter(
    (other) => other !== named && gapBetween(named, other) <= MAX_GAP_MS,
  );
  return [...pairsByIcid(outlines), ...naming.map((other): Pair => [named, other])];
}

function differ(a: Outline, b: Outline): boolean {
  if (a.leg.view.callId === b.leg.view.callId || gapBetween(a, b) > MAX_GAP_MS) return true;
  // The callee's PBX sends the call back out in its own name.
  if (gapBetween(a, b) < 0 && share(a.callees, b.callers)) return false;
  return startAtOneNode(a, b) && !share(a.callers, b.callers) && !share(a.callees, b.callees);
}

/** The caller hung up and called the same number again, and no other leg held the call meanwhile. */
function isRedial(a: Outline, b: Outline, all: readonly Outline[]): boolean {
  return (
    a.leg.outcome.endedBy === 'caller' &&
    areBothAnswered(a, b) &&
    startAtOneNode(a, b) &&
    haveOneSource(a.first, b.first) &&
    a.endedAt <= b.startedAt &&
    share(a.callers, b.callers) &&
    share(a.callees, b.callees) &&
    !all.some((other) => other.startedAt < a.endedAt && other.endedAt > b.startedAt)
  );
}
