import type { Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { callersOf, usersOf } from './users.js';

/** What is compared of two legs that share a key. */
export interface Outline {
  readonly leg: JudgedLeg;
  /** The initial request nearest the caller. */
  readonly first: Sighting | undefined;
  readonly startedAt: number;
  /** While it is not over, the time at which silence would end it. */
  readonly endedAt: number;
  readonly callers: readonly string[];
  readonly callees: readonly string[];
}

export type Pair = readonly [Outline, Outline];

/** Legs further apart than this are different calls, whatever they share. */
export const MAX_GAP_MS = 60_000;

export function outlineOf(leg: JudgedLeg): Outline {
  const { view, outcome } = leg;
  const [first] = view.requests;
  const startedAt = (first ?? view.hops[0]?.sightings[0])?.time ?? 0;
  return {
    leg,
    first,
    startedAt,
    endedAt: outcome.timeout?.at ?? outcome.endedAt ?? startedAt,
    callers: callersOf(view.requests),
    callees: usersOf(view.requests.flatMap(({ requestUri, toUri }) => [requestUri, toUri])),
  };
}

/** Every pair, each with the leg that started first in front. */
export function pairsOf(outlines: readonly Outline[]): Pair[] {
  const sorted = outlines.toSorted((a, b) => a.startedAt - b.startedAt);
  return sorted.flatMap((a, at) => sorted.slice(at + 1).map((b): Pair => [a, b]));
}

/** Negative if they overlap. */
export function gapBetween(a: Outline, b: Outline): number {
  return Math.max(a.startedAt - b.endedAt, b.startedAt - a.endedAt);
}

/** Their times are then on one clock. */
export function startAtOneNode(a: Outline, b: Outline): boolean {
  return a.first !== undefined && a.first.node === b.first?.node;
}

export function areBothAnswered(a: Outline, b: Outline): boolean {
  return a.leg.outcome.answeredAt !== null && b.leg.outcome.answeredAt !== null;
}
