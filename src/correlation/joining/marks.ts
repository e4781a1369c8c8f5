// A mark is the little that is indexed of a call, to find the calls that it may have caused or
// been caused by. Marks only propose candidates: `fitsOf` judges them.
import { icidOf } from '../legs/charging-headers.js';
import { e164Of } from '../network/e164.js';
import type { Network } from '../network/network.js';
import { isPublicNumber, shortNameOf } from '../network/numbers.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Policy } from '../policy.js';
import { distinct } from '../support/lists.js';
import {
  HELD_BYE_MS,
  IN_STEP_MS,
  MAX_GAP_MS,
  RELEASE_MS,
  ROUND_TRIP_MS,
} from '../support/tolerances.js';
import type { Course } from './course.js';
import { namesOf } from './leg-pairs.js';

export interface Mark {
  /** The key of the call's leg. */
  readonly leg: string;
  readonly bucket: Bucket;
  readonly role: MarkRole;
  readonly at: number;
  /** When the call ended, if it is known and the role has a use for it. */
  readonly until: number | null;
  /** A hash of the public number that it calls; 0 if there is none, or more than one. */
  readonly callee: number;
}

/** A span of time, and a hash of what its marks have in common. It is what a store looks up. */
export type Bucket = bigint;

/** A bucket with more marks than this proposes nothing, which bounds the work for each call. */
export const MAX_MARKS = 256;
/** What two calls' marks must be worth together for the calls to be compared. */
export const ENOUGH_POINTS = 2;

/** Nodes whose clocks agree this well share their marks. */
const SPREAD_MS = 100;
/** Few unrelated calls have a moment this close. */
const CLOSE_MS = 50;
const SLICE_MS = 15 * 60_000;
const MAX_SLICES = 8;
const MAX_NAMES = 4;
const TELLING_DIGITS = 9;

const DECISION = {
  bucketMs: 2000,
  beforeMs: ROUND_TRIP_MS + 2 * SPREAD_MS,
  afterMs: ROUND_TRIP_MS + 2 * SPREAD_MS,
};
const MOMENT = { bucketMs: 1000, beforeMs: IN_STEP_MS, afterMs: IN_STEP_MS };
const RELEASE = { bucketMs: 2000, beforeMs: RELEASE_MS, afterMs: RELEASE_MS };

/** For each role, how wide its buckets are, and how far from it the marks that it meets lie. */
const ROLES = {
  /** In the open, any call that is decided may be a cause or an effect. */
  answered: DECISION,
  unanswered: DECISION,
  /** A call is up at an element under some name, and a leg that the element made has that name. */
  holds: { bucketMs: SLICE_MS, beforeMs: MAX_GAP_MS, afterMs: SLICE_MS },
  wants: { bucketMs: SLICE_MS, beforeMs: SLICE_MS, afterMs: MAX_GAP_MS },
  /** A call starts, is decided or ends at an element, and so does a leg that the element made. */
  arrives: MOMENT,
  leaves: MOMENT,
  /** Such a call ends, and such a leg of the same caller: a trunk may have too many calls up to hold. */
  ends: RELEASE,
  endsToo: RELEASE,
};

export type MarkRole = keyof typeof ROLES;
export const MARK_ROLES = Object.keys(ROLES) as MarkRole[];

export function marksOf(course: Course, { joinByTiming, network }: Policy): Mark[] {
  const marks: Mark[] = [];
  const callee = calleeOf(course);
  const add: Add = (role, what, at, until = null) => {
    if (at === null || at === undefined) return;
    const bucket = bucketOf(role, hashOf(what), at);
    const isKnown = (mark: Mark): boolean =>
      mark.bucket === bucket && mark.role === role && Math.abs(mark.at - at) <= SPREAD_MS;
    if (!marks.some(isKnown)) marks.push({ leg: course.key, bucket, role, at, until, callee });
  };
  if (joinByTiming) addDecision(course, add);
  if (!network.elements.isEmpty) addAtElements(course, network, add);
  return marks;
}

/** False for most calls that are still open, whose course then need not be worked out. */
export function mayHaveMarks(leg: JudgedLeg, { network }: Pick<Policy, 'network'>): boolean {
  return (
    leg.outcome.timeout === null ||
    leg.view.leg.silentThrough !== null ||
    !network.elements.isEmpty ||
    !passesIcid(leg)
  );
}

/** Where an icid passes from node to node it joins nearly all, and one mark serves for the rest. */
function passesIcid({ view: { hops, requests } }: JudgedLeg): boolean {
  return hops.length > 1 && requests.some((request) => icidOf(request) !== null);
}

function calleeOf({ callees }: Course): number {
  const [name, other] = callees.every(isPublicNumber) ? namesOf(callees) : [];
  return name === undefined || other !== undefined ? 0 : (Number(hashOf(name)) % 0x7fff) + 1;
}

type Add = (
  role: MarkRole,
  what: string,
  at: number | null | undefined,
  until?: number | null,
) => void;

function addDecision({ leg, result, isOver, callers, callees, times }: Course, add: Add): void {
  const keepsIcid = passesIcid(leg);
  if (result === null || (keepsIcid && !isOver)) return;
  const role = result === 'answered' ? result : 'unanswered';
  const names = callers.length > 0 ? namesOf(callers).slice(0, MAX_NAMES) : [''];
  const called = isOver && !keepsIcid ? namesOf(callees).slice(0, MAX_NAMES) : [];
  for (const { decision, byeAt } of times) {
    for (const name of names) add(role, `from ${name}`, decision?.time, byeAt);
    for (const name of called) add(role, `to ${name}`, decision?.time, byeAt);
  }
}

function addAtElements(course: Course, network: Network, add: Add): void {
  const { maker, stopsAt, reached, times, result } = course;
  const withCountry = (uri: string): string => {
    const number = e164Of(uri, network);
    return number === null ? uri : `tel:${number}`;
  };
  // A call is up for long, so it takes more digits to tell it from the others.
  const nameOf = (uri: string): string | null => shortNameOf(withCountry(uri), TELLING_DIGITS);
  const names = distinct(
    [course.callers, course.callees].flatMap((uris) =>
      distinct(uris.map(nameOf)).slice(0, MAX_NAMES),
    ),
  );
  const [caller = ''] = distinct(course.callers.map(nameOf));
  const moments = (
    role: MarkRole,
    element: string,
    { request, decision, byeAt } = times[0],
  ): void => {
    add(role, `start ${element}`, request.time);
    add(role, `decision ${element}`, decision?.time);
    add(role, `end ${element}`, byeAt);
  };
  if (maker) {
    moments('leaves', maker.name);
    add('endsToo', `end ${maker.name} ${caller}`, times[0].byeAt);
    for (const name of names) add('wants', `${maker.name} ${name}`, times[0].request.time);
  }
  const last = times.at(-1) ?? times[0];
  const from = last.request.time;
  const until = result === 'answered' ? last.byeAt : (last.decision?.time ?? null);
  for (const { name: element } of stopsAt) {
    for (const seen of times) moments('arrives', element, seen);
    add('ends', `end ${element} ${caller}`, last.byeAt);
    for (let slice = 0; slice < MAX_SLICES && from + slice * SLICE_MS <= (until ?? from); slice++) {
      for (const name of names) add('holds', `${element} ${name}`, from + slice * SLICE_MS, until);
    }
  }
  for (const { to, by } of course.onward.slice(-MAX_NAMES)) {
    for (const { name: element } of distinct([maker, ...reached]))
      for (const name of distinct([nameOf(to)]))
        add('holds', `${element} ${name}`, by.time, by.time);
  }
}

const HASH_BITS = 25n;
const HASH_MASK = (1n << HASH_BITS) - 1n;

/** FNV-1a. */
function hashOf(text: string): bigint {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return BigInt(hash >>> (32 - Number(HASH_BITS)));
}

/** Time comes first, so that an index grows at its end. Any time before the year 10000 fits. */
function bucketOf(role: MarkRole, hash: bigint, at: number): Bucket {
  const { bucketMs } = ROLES[role];
  return firstBucketAt(Math.floor(at / bucketMs) * bucketMs) | hash;
}

/** The buckets of all earlier times are below it. */
export function firstBucketAt(time: number): Bucket {
  return BigInt(Math.floor(time / 1000)) << HASH_BITS;
}

/** Where the marks that a mark can meet lie. */
export function bucketsAround({ bucket, role, at }: Mark): Bucket[] {
  const { beforeMs, afterMs } = ROLES[role];
  const times = [at - beforeMs, at, at + afterMs];
  return distinct(times.map((time) => bucketOf(role, bucket & HASH_MASK, time)));
}

/** What it is worth, for the first mark's call as the cause of the second's, that the two meet. */
export function pointsOf(cause: Mark, effect: Mark): number {
  const { beforeMs, afterMs } = ROLES[cause.role];
  const ms = effect.at - cause.at;
  if (ms < -beforeMs || ms > afterMs || cause.leg === effect.leg) return 0;
  // In the open, a leg to another public number is a charge of its own.
  const isDecision = effect.role === 'answered' || effect.role === 'unanswered';
  if (isDecision && cause.callee !== effect.callee && cause.callee * effect.callee !== 0) return 0;
  switch (effect.role) {
    case 'answered': {
      const endMs = Math.abs((cause.until ?? NaN) - (effect.until ?? NaN));
      return cause.role === 'answered' && !(endMs > HELD_BYE_MS + 2 * SPREAD_MS) ? 2 : 0;
    }
    case 'unanswered':
      return cause.role === 'answered' || cause.role === 'unanswered' ? 2 : 0;
    case 'wants':
      return cause.role === 'holds' && effect.at <= (cause.until ?? Infinity) + MAX_GAP_MS ? 4 : 0;
    case 'leaves':
      return cause.role !== 'arrives' ? 0 : Math.abs(ms) <= CLOSE_MS ? 2 : 1;
    case 'endsToo':
      return cause.role === 'ends' ? 4 : 0;
    default:
      return 0;
  }
}
