// Weighs the evidence that leg B was made from leg A, where the two share no identifier. Real
// equipment breaks each sign now and then, so no single one is needed.
import { bareUri } from '../../sip/uri.js';
import {
  destinationHostOf,
  entersBeside,
  haveOneSource,
  lastHostsOf,
  sourceHostOf,
} from '../legs/hosts.js';
import { assertedIdentitiesOf } from '../legs/parties.js';
import type { Network } from '../network/network.js';
import { isPublicNumber, isSameTarget } from '../network/numbers.js';
import { distinct, firstOf } from '../support/lists.js';
import {
  HELD_BYE_MS,
  IN_STEP_MS,
  MAX_GAP_MS,
  RELEASE_MS,
  ROUND_TRIP_MS,
  TRANSACTION_MS,
} from '../support/tolerances.js';
import type { Course, Times } from './course.js';
import { comesFrom, shareUser, talkOf } from './leg-pairs.js';

/** How well an effect fits a cause. */
export interface Fit {
  readonly cause: Course;
  readonly effect: Course;
  readonly points: number;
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
  readonly holds: (pair: Pair) => boolean;
  /** Its worth between legs in the open, where each kind of sign counts about the same. */
  readonly open: number;
  /** Its worth for a leg that an element made: about the bits of surprise if it were chance. */
  readonly made: number | ((pair: Pair) => number);
  readonly says: string | ((pair: Pair) => string);
}

const closeness = (ms: number | null): number => Math.log2(2000 / (Math.abs(ms ?? Infinity) + 20));

// prettier-ignore
const SIGNS: readonly Sign[] = [
  { holds: isAskedFor, open: 0, made: 14, says: 'a REFER or a redirect asked for it' },
  { holds: leavesWhereSent, open: 1, made: 0, says: 'it came from where the call went' },
  { holds: ({ a, b }) => shareUser(a.callers, b.callers), open: 2, made: 11, says: 'same caller' },
  { holds: ({ a, b }) => a.callers.length + b.callers.length === 0, open: 1, made: 4, says: 'both anonymous' },
  { holds: ({ a, b }) => shareUser(a.callees, b.callers), open: 0, made: 8, says: 'it shows the dialled number' },
  { holds: callSameUser, open: 1, made: 9, says: 'same callee' },
  { holds: ({ a, b }) => a.offerId !== null && a.offerId === b.offerId, open: 1, made: 11, says: 'same SDP origin' },
  { holds: ({ a, b }) => a.answerId !== null && a.answerId === b.answerId, open: 1, made: 4, says: 'same SDP answer' },
  { holds: ({ startMs }) => Math.abs(startMs) <= IN_STEP_MS, open: 0, made: (pair) => closeness(pair.startMs) / (outringsAnswer(pair) ? 2 : 1), says: '' },
  { holds: isDecidedInStep, open: 0, made: ({ decisionMs }) => closeness(decisionMs), says: '' },
  { holds: endsInStep, open: 2, made: ({ endMs }) => closeness(endMs), says: ({ endMs }) => `ended ${endMs ?? 0} ms apart` },
  { holds: ({ endMs }) => (endMs ?? 0) > HELD_BYE_MS, open: -1, made: -3, says: '' },
  { holds: outlastsUnanswered, open: 0, made: -8, says: '' },
  { holds: turnsBack, open: -2, made: 0, says: '' },
];

/** In the open a false join loses a charge, so legs in doubt stay apart. */
const ENOUGH_IN_THE_OPEN = 4;
/** An element's leg has some cause, unless the element places calls itself. */
const ENOUGH_IF_MADE = { unanswered: 2, answered: 3, originates: 15 };

/** Of some rival pairs of a cause and an effect, those for which enough speaks. */
export function fitsOf(rivals: readonly (readonly [Course, Course])[], network: Network): Fit[] {
  const holders = new Map<Sign, number>();
  const possible = rivals.flatMap(([a, b]) => {
    const pair = pairOf(a, b);
    const enough =
      a.key === b.key ? null : b.maker ? enoughIfMade(pair) : enoughInTheOpen(pair, network);
    if (enough === null) return [];
    const signs = SIGNS.filter(
      (sign) => (b.maker ? sign.made : sign.open) !== 0 && sign.holds(pair),
    );
    for (const sign of signs) holders.set(sign, (holders.get(sign) ?? 0) + 1);
    return { pair, enough, signs };
  });
  const worthOf = (sign: Sign, pair: Pair): number => {
    if (!pair.b.maker) return sign.open;
    const bits = typeof sign.made === 'number' ? sign.made : sign.made(pair);
    // What many calls have, as a trunk's number or a moment at a busy element, says less of each.
    return bits < 0 ? bits : Math.max(bits - Math.log2(holders.get(sign) ?? 1), bits / 2);
  };
  return possible.flatMap(({ pair, enough, signs }) => {
    const points = signs.reduce((sum, sign) => sum + worthOf(sign, pair), 0);
    if (points < enough) return [];
    const evidence = (): string => describe(pair, signs);
    return { cause: pair.a, effect: pair.b, points, node: pair.atB.request.node, evidence };
  });
}

function describe(pair: Pair, signs: readonly Sign[]): string {
  const { a, b, startMs, decisionMs } = pair;
  return [
    `${b.leg.view.callId} began ${startMs} ms after ${a.leg.view.callId}`,
    isDecidedInStep(pair) ? `${b.result ?? ''} ${Math.abs(decisionMs ?? 0)} ms apart` : '',
    ...signs.map(({ says }) => (typeof says === 'string' ? says : says(pair))),
  ]
    .filter(Boolean)
    .join(', ');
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
  const isUp = atB.request.time <= endOf(a, atA) + slackMs + IN_STEP_MS;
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
    leg.view.requests.flatMap(assertedIdentitiesOf),
  );
  const differ = (one: readonly string[], other: readonly string[]): boolean =>
    one.length > 0 && other.length > 0 && !shareUser(one, other);
  return (
    !differ(a.callers, b.callers) && !differ(asserted, others) && lastHostsOf(requests).some(isHome)
  );
}

function leavesWhereSent({ a, b }: Pair): boolean {
  return comesFrom(b.leg, a.leg);
}

/** Another caller's call looks so beside the leg that a switch has just sent out. */
function turnsBack(pair: Pair): boolean {
  const { atA, atB } = pair;
  return destinationHostOf(atB.request) === sourceHostOf(atA.request) && !leavesWhereSent(pair);
}

/** A leg that a switch makes at once is most often the one that it waits for. */
function outringsAnswer({ a, decisionMs }: Pair): boolean {
  return a.result === 'answered' && (decisionMs ?? 0) < -ROUND_TRIP_MS;
}

function endOf({ result }: Course, { byeAt, decision }: Times): number {
  return (result === 'answered' ? byeAt : decision?.time) ?? Infinity;
}

/** A switch releases a call's legs with it, unless it has given the one that answered to another. */
function outlastsUnanswered(pair: Pair): boolean {
  const { a, b, atA, atB, isOneClock } = pair;
  const afterMs = endOf(b, atB) - endOf(a, atA);
  return isOneClock && Number.isFinite(afterMs) && afterMs > HELD_BYE_MS && !isDecidedInStep(pair);
}

function callSameUser({ a, b, atA, atB }: Pair): boolean {
  // An INVITE that was lost has its To in place of its Request-URI.
  if (atA.request.isInferred ?? atB.request.isInferred) {
    const [one = null, other = null] = [atA, atB].map(({ request }) =>
      bareUri(request.toUri ?? ''),
    );
    if (isSameTarget(one, other) && (atB.request.isInferred ?? !b.callees.some(isPublicNumber)))
      return true;
  }
  // A proxy may have turned a short code into the number.
  const targets = [b.callees[0], b.callees.find(isPublicNumber)];
  return shareUser(a.callees, distinct(targets));
}

function isAskedFor({ a, b, atB, isOneClock }: Pair): boolean {
  const slackMs = isOneClock ? 0 : MAX_GAP_MS;
  const isThere = b.maker !== undefined && (a.maker === b.maker || a.reached.includes(b.maker));
  return (
    isThere &&
    a.onward.some(({ to, by }) => {
      const afterMs = atB.request.time - by.time;
      const isThen = afterMs >= -slackMs && afterMs <= HELD_BYE_MS + slackMs;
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

function endsInStep({ a, b, atA, atB, endMs, isOneClock }: Pair): boolean {
  if (endMs === null || endMs > RELEASE_MS) return false;
  if (!b.maker || !isOneClock || endMs <= IN_STEP_MS / 10) return true;
  // Among an element's many calls some end together by chance, but a BYE is passed on one way.
  const laterMs = (atB.byeAt ?? NaN) - (atA.byeAt ?? NaN);
  return a.endedBy === b.endedBy && (a.endedBy === 'caller' ? laterMs >= 0 : laterMs <= 0);
}
