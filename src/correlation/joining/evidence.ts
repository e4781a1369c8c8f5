// Weighs the evidence that leg B was made from leg A, where the two share no identifier. Real
// equipment breaks each sign now and then, so no single one is needed.
import { entersBeside, haveOneSource, lastHostsOf, sourceHostOf } from '../legs/hosts.js';
import { assertedIdentitiesOf } from '../legs/parties.js';
import type { Network } from '../network/network.js';
import { isPublicNumber, isSameTarget } from '../network/numbers.js';
import { firstOf } from '../support/lists.js';
import {
  HELD_BYE_MS,
  IN_STEP_MS,
  MAX_GAP_MS,
  RELEASE_MS,
  ROUND_TRIP_MS,
  TRANSACTION_MS,
} from '../support/tolerances.js';
import type { Course, Times } from './course.js';
import { comesFrom, namesOf, share, talkOf } from './leg-pairs.js';

/** How well B fits A. */
export interface Fit {
  readonly points: number;
  /** How far apart their starts, answers and ends are in all. It parts fits of equal points. */
  readonly distanceMs: number;
  readonly node: string;
  /** In words. */
  readonly evidence: () => string;
}

/** Two legs, with their times on one clock if any node saw both. */
interface Pair {
  readonly a: Course;
  readonly b: Course;
  readonly atA: Times;
  readonly atB: Times;
  readonly isOneClock: boolean;
  /** How long after A's start B began, how long before A's decision B's came, and their ends. */
  readonly startMs: number;
  readonly decisionMs: number | null;
  readonly endMs: number | null;
}

interface Sign {
  /** What it is worth between legs in the open, and for a leg that a declared element made. */
  readonly points: readonly [open: number, made: number];
  readonly holds: (pair: Pair) => boolean;
  readonly says: string | ((pair: Pair) => string);
}

const SIGNS: readonly Sign[] = [
  { points: [0, 6], holds: isAskedFor, says: 'a REFER or a redirect asked for it' },
  {
    points: [1, 0],
    holds: leavesWhereSent,
    says: 'it came from the host that the call was sent to',
  },
  {
    points: [2, 3],
    holds: ({ a, b }) => share(a.callers, b.callers),
    says: 'it has the same caller',
  },
  {
    points: [1, 1],
    holds: ({ a, b }) => a.callers.length + b.callers.length === 0,
    says: 'both callers are anonymous',
  },
  {
    points: [0, 2],
    holds: ({ a, b }) => share(namesOf(a.callees), b.callers),
    says: 'it shows the number that was dialled',
  },
  { points: [1, 3], holds: callSameUser, says: 'it has the same callee' },
  {
    points: [1, 3],
    holds: ({ a, b }) => a.offerId !== null && a.offerId === b.offerId,
    says: 'it has the same SDP origin',
  },
  {
    points: [1, 1],
    holds: ({ a, b }) => a.answerId !== null && a.answerId === b.answerId,
    says: 'its answer has the same SDP origin',
  },
  {
    points: [0, 2],
    holds: ({ startMs }) => Math.abs(startMs) <= IN_STEP_MS,
    says: 'it began at once',
  },
  {
    points: [0, 3],
    holds: isDecidedInStep,
    says: ({ b, decisionMs }) =>
      `it was ${b.result ?? ''} within ${Math.abs(decisionMs ?? 0)} ms of the call's outcome`,
  },
  { points: [2, 3], holds: endsInStep, says: ({ endMs }) => `they ended ${endMs ?? 0} ms apart` },
  { points: [-1, -1], holds: ({ endMs }) => (endMs ?? 0) > HELD_BYE_MS, says: '' },
];

/** In the open a false join loses a charge, so legs in doubt stay apart. */
const ENOUGH_IN_THE_OPEN = 4;
/** An element's leg has some cause, unless the element places calls itself. */
const ENOUGH_IF_MADE = { unanswered: 2, answered: 3, originates: 6 };

/** Null if B cannot stem from A, or if too little says that it does. */
export function fitOf(a: Course, b: Course, network: Network): Fit | null {
  if (a.key === b.key) return null;
  const pair = pairOf(a, b);
  const enough = b.maker ? enoughIfMade(pair) : enoughInTheOpen(pair, network);
  if (enough === null) return null;
  const column = b.maker ? 1 : 0;
  const signs = SIGNS.filter((sign) => sign.points[column] !== 0 && sign.holds(pair));
  const points = signs.reduce((sum, sign) => sum + sign.points[column], 0);
  if (points < enough) return null;
  const { startMs, decisionMs, endMs, atB } = pair;
  const within = (ms: number | null): number => Math.min(Math.abs(ms ?? Infinity), IN_STEP_MS);
  return {
    points,
    distanceMs: within(startMs) + within(decisionMs) + within(endMs),
    node: atB.request.node,
    evidence: () => {
      const words = signs.map(({ says }) => (typeof says === 'string' ? says : says(pair)));
      const began = `${b.leg.view.callId} began ${startMs} ms after ${a.leg.view.callId}`;
      const decided = b.maker
        ? ''
        : `was ${b.result ?? ''} ${Math.abs(decisionMs ?? 0)} ms from that leg's outcome`;
      return `${[began, decided].filter(Boolean).join(' and ')}; ${words.filter(Boolean).join(', ')}`;
    },
  };
}

function pairOf(a: Course, b: Course): Pair {
  const common = firstOf(a.times, (one) => {
    const other = b.times.find(({ request }) => request.node === one.request.node);
    return other && ([one, other] as const);
  });
  const [atA, atB] = common ?? [a.times.at(-1) ?? a.times[0], b.times[0]];
  const apart = (one: number | null, other: number | null): number =>
    one === null || other === null ? Infinity : Math.abs(one - other);
  // A border may hold a BYE back, and then passes the response to it straight on.
  const ends = [apart(atA.byeAt, atB.byeAt)];
  if (apart(atA.byeAt, atB.byeAt) <= HELD_BYE_MS) ends.push(apart(atA.releasedAt, atB.releasedAt));
  if (!common) ends.push(apart(talkOf(a.leg), talkOf(b.leg)));
  const endMs = Math.min(...ends);
  return {
    a,
    b,
    atA,
    atB,
    isOneClock: common !== null,
    startMs: atB.request.time - atA.request.time,
    decisionMs: atA.decision && atB.decision ? atA.decision.time - atB.decision.time : null,
    endMs: endMs === Infinity ? null : endMs,
  };
}

/** B may start late, as after a menu or in a queue, but only while A is up at B's element. */
function enoughIfMade(pair: Pair): number | null {
  const { a, b, atA, atB, isOneClock } = pair;
  const slackMs = isOneClock ? 0 : MAX_GAP_MS;
  if (!b.maker || !beginsAfter(pair, slackMs)) return null;
  const endedAt = a.result === 'answered' ? atA.byeAt : atA.decision?.time;
  const isUp = atB.request.time <= (endedAt ?? Infinity) + slackMs + IN_STEP_MS;
  if (!(isUp && a.stopsAt.includes(b.maker)) && !isAskedFor(pair)) return null;
  if (b.maker.originates) return ENOUGH_IF_MADE.originates;
  return b.result === 'answered' ? ENOUGH_IF_MADE.answered : ENOUGH_IF_MADE.unanswered;
}

/** B must start while A is being set up, and be decided just before A is. */
function enoughInTheOpen(pair: Pair, network: Network): number | null {
  const { a, b, atA, atB } = pair;
  if (!pair.isOneClock || a.leg.view.callId === b.leg.view.callId) return null;
  if (!beginsAfter(pair, 0) || atB.request.time > (atA.decision?.time ?? -Infinity)) return null;
  if (!isDecidedInStep(pair) || (b.result === 'answered' && !(a.isOver && b.isOver))) return null;
  // A leg from A's own source, or to another public number, is a charge of its own.
  if (haveOneSource(atA.request, atB.request)) return null;
  if (b.callees.some(isPublicNumber) && !callSameUser(pair)) return null;
  if (!mayBeRelay(pair, network)) return null;
  // Legs that were not answered have no ends to compare, and no charge to lose.
  const haveEnds = b.result === 'answered' && (atA.byeAt !== null || atB.byeAt !== null);
  return ENOUGH_IN_THE_OPEN - (haveEnds ? 0 : 1);
}

/** An INVITE that was lost stands at the time of its first response, and so seems late. */
function beginsAfter({ atA, startMs }: Pair, slackMs: number): boolean {
  return startMs >= -slackMs - (atA.request.isInferred ? TRANSACTION_MS : 0);
}

function mayBeRelay(pair: Pair, { homeDomain }: Network): boolean {
  const { a, b, atA, atB } = pair;
  const source = sourceHostOf(atB.request);
  // What comes in at the declared edge can only be a call that is handed back.
  if (b.side === 'incoming') return leavesWhereSent(pair);
  const isHome = (host: string): boolean => homeDomain.isEmpty || homeDomain.has(host);
  if (source === null || !isHome(source)) return false;
  if (leavesWhereSent(pair)) return true;
  // An element may have one address for each side. But two callers who reach one host are no relay.
  const requests = a.leg.view.requests;
  if (sourceHostOf(atA.request) === null || entersBeside([atA.request, ...requests], atB.request))
    return false;
  const [asserted = [], others = []] = [a, b].map(({ leg }) =>
    namesOf(leg.view.requests.flatMap(assertedIdentitiesOf)),
  );
  const differ = (one: readonly string[], other: readonly string[]): boolean =>
    one.length > 0 && other.length > 0 && !share(one, other);
  return (
    !differ(a.callers, b.callers) && !differ(asserted, others) && lastHostsOf(requests).some(isHome)
  );
}

function leavesWhereSent({ a, b }: Pair): boolean {
  return comesFrom(b.leg, a.leg);
}

function callSameUser({ a, b }: Pair): boolean {
  // A proxy may have turned a short code into the number.
  const targets = [b.callees[0], b.callees.find(isPublicNumber)];
  return targets.some((target) => a.callees.some((callee) => isSameTarget(callee, target ?? null)));
}

function isAskedFor({ a, b, atB, isOneClock }: Pair): boolean {
  const slackMs = isOneClock ? 0 : MAX_GAP_MS;
  const isThere = b.maker !== undefined && (a.maker === b.maker || a.reached.includes(b.maker));
  return (
    isThere &&
    a.onward.some(({ to, by }) => {
      const afterMs = atB.request.time - by.time;
      const isThen = afterMs >= -slackMs && afterMs <= TRANSACTION_MS + slackMs;
      return isThen && isSameTarget(to, b.callees[0] ?? null);
    })
  );
}

function isDecidedInStep({ a, b, atA, atB, decisionMs, isOneClock }: Pair): boolean {
  if (decisionMs === null) return false;
  // A relay gives up its other legs when one is answered, or when the caller has gone.
  if (b.result === 'cancelled') return Math.abs(decisionMs) <= IN_STEP_MS;
  if ((a.result === 'answered') !== (b.result === 'answered')) return false;
  const isAck = ({ decision }: Times): boolean => decision?.isInferred === true;
  const earliest = isAck(atB) ? -ROUND_TRIP_MS : isOneClock ? 0 : -IN_STEP_MS;
  return decisionMs >= earliest && decisionMs <= (isAck(atA) ? ROUND_TRIP_MS : IN_STEP_MS);
}

function endsInStep({ a, b, endMs }: Pair): boolean {
  if (endMs === null) return false;
  // Among an element's many calls some end within a second by chance.
  return endMs <= (b.maker && a.endedBy !== b.endedBy ? IN_STEP_MS / 10 : RELEASE_MS);
}
