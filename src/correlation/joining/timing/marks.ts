// A mark is the little that must be indexed of a call, to find those that it may be relayed from or to.
import { distinct } from '../../support/lists.js';
import { isPublicNumber, shortFormOf } from '../users.js';
import { DECISION_WITHIN_MS, END_WITHIN_MS } from './relay-rule.js';
import type { Result, Timing } from './timing.js';

export interface Mark {
  /** The key of the call's leg. */
  readonly leg: string;
  /** A hash of a caller, or of an SDP origin with its callee. */
  readonly who: number;
  /** A hash of the public number that it calls; 0 if there is none, or more than one. */
  readonly callee: number;
  readonly result: Result;
  readonly decidedAt: number;
  readonly endedAt: number | null;
  /** How far the times at other nodes, for which it also stands, are from those. */
  readonly spread: number;
}

/** A span of time in which some marks of one `who` lie. It is what a store looks up. */
export type Bucket = bigint;

const BUCKET_MS = 8000;
/** Nodes whose clocks agree this well share their marks. */
const MAX_SPREAD_MS = 250;
const MAX_CALLERS = 4;

/** Takes the timings of one leg. */
export function marksOf(timings: readonly Timing[]): Mark[] {
  const marks: { -readonly [Key in keyof Mark]: Mark[Key] }[] = [];
  for (const timing of timings) {
    const { leg, result, decidedAt, endedAt } = timing;
    const callee = calleeOf(timing);
    const distanceTo = (mark: Mark): number =>
      Math.max(
        Math.abs(mark.decidedAt - decidedAt),
        Math.abs((mark.endedAt ?? 0) - (endedAt ?? 0)),
      );
    for (const who of whoOf(timing).map(hashOf)) {
      const near = marks.find((mark) => mark.who === who && distanceTo(mark) <= MAX_SPREAD_MS);
      if (!near) marks.push({ leg, who, callee, result, decidedAt, endedAt, spread: 0 });
      else {
        if (near.callee !== callee) near.callee = 0;
        near.spread = Math.max(near.spread, distanceTo(near));
      }
    }
  }
  return marks;
}

function whoOf({ callers, sdpOrigin, callees }: Timing): string[] {
  const who = callers.slice(0, MAX_CALLERS);
  if (sdpOrigin !== null)
    for (const callee of distinct(callees.map(shortFormOf))) who.push(`${sdpOrigin} ${callee}`);
  return who;
}

function calleeOf({ callees }: Timing): number {
  const [dialled = ''] = callees;
  const isOneNumber = callees.every(
    (callee) => !isPublicNumber(callee) || shortFormOf(callee) === shortFormOf(dialled),
  );
  return isPublicNumber(dialled) && isOneNumber ? (hashOf(shortFormOf(dialled)) % 0x7fff) + 1 : 0;
}

/** 32-bit FNV-1a. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

/** Time comes first, so that an index on it grows at its end. */
export function bucketOf({ who, decidedAt }: Pick<Mark, 'who' | 'decidedAt'>): Bucket {
  return (BigInt(Math.floor(decidedAt / BUCKET_MS)) << 32n) | BigInt(who);
}

export function bucketsAround({ who, decidedAt, spread }: Mark): Bucket[] {
  const reach = DECISION_WITHIN_MS + spread + MAX_SPREAD_MS;
  const first = bucketOf({ who, decidedAt: decidedAt - reach });
  const last = bucketOf({ who, decidedAt: decidedAt + reach });
  return first === last ? [first] : [first, last];
}

/** Whether the two calls are worth comparing in full. */
export function areNear(a: Mark, b: Mark): boolean {
  const spread = a.spread + b.spread;
  if (Math.abs(a.decidedAt - b.decidedAt) > DECISION_WITHIN_MS + spread) return false;
  if (a.leg === b.leg || (a.callee !== b.callee && a.callee !== 0 && b.callee !== 0)) return false;
  if (a.result === 'cancelled' || b.result === 'cancelled') return true;
  if (a.result !== b.result) return false;
  if (a.result === 'refused') return true;
  return (
    a.endedAt !== null &&
    b.endedAt !== null &&
    Math.abs(a.endedAt - b.endedAt) <= END_WITHIN_MS + spread
  );
}
