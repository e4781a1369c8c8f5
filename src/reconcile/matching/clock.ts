// How far a file's clock is ahead of the ledger's. A sample of rows votes: each for its distance to
// every call that it may be. Chance distances scatter, and the true one piles up.
import { HOUR, MINUTE } from '../../traces/index.js';
import type { FileCalls, LedgerCalls } from '../calls.js';
import { mayBeRounded } from './rounding.js';
import type { Row, Search } from './search.js';

/** Two zones are at most this far apart. */
export const FURTHEST_OFFSET_MS = 26 * HOUR;
const ZONE_STEP_MS = 15 * MINUTE;
/** How far the times of one call may differ between two devices, beyond the offset. */
export const JITTER_MS = 1500;
const SAMPLE_ROWS = 2000;
/** On average. It bounds the work where one number has most of the calls. */
const VOTES_PER_ROW = 100;
const FEWEST_VOTERS = 12;

/** What a file's time is the time of. */
export type Anchor = 'start' | 'answer';

/** A stretch of the file's times. Around a change of the clock, two overlap. */
export interface Period {
  readonly from: number;
  readonly to: number;
  readonly offsetMs: number;
  /** The first time that was seen to have this offset. */
  readonly seenAt: number;
}

export interface Clock {
  readonly anchor: Anchor;
  /** The offset that most rows have. */
  readonly offsetMs: number;
  readonly periods: readonly Period[];
  readonly source: 'found' | 'given' | 'assumed';
}

export function steadyClock(offsetMs: number, source: Clock['source'], anchor: Anchor): Clock {
  const periods = [{ from: -Infinity, to: Infinity, offsetMs, seenAt: -Infinity }];
  return { anchor, offsetMs, periods, source };
}

/** What a time of the file may be on the ledger's clock. */
export function ledgerTimesOf({ periods }: Clock, time: number): number[] {
  return periods
    .filter(({ from, to }) => from <= time && time <= to)
    .map(({ offsetMs }) => time - offsetMs);
}

export function anchorTime(ledger: LedgerCalls, call: number, anchor: Anchor): number {
  return ledger.answeredAt.at(call) - (anchor === 'start' ? ledger.setupMs.at(call) : 0);
}

interface Vote {
  readonly voter: number;
  readonly call: number;
  readonly time: number;
  readonly weight: number;
}

interface Pile {
  readonly anchor: Anchor;
  readonly offsetMs: number;
  readonly weight: number;
  readonly voters: number;
}

/** Null if the rows agree on no offset. With `given`, only what the times stand for is found. */
export function findClock(file: FileCalls, search: Search, given?: number): Clock | null {
  const count = Math.min(file.length, SAMPLE_ROWS);
  const sample = Array.from({ length: count }, (_, at) =>
    Math.round((at * (file.length - 1)) / Math.max(1, count - 1)),
  )
    .filter((place) => !file.isRepeatedHour.at(place))
    .map((place) => search.rowAt(file, place));
  const width = file.resolutionMs + JITTER_MS;
  const votes =
    given === undefined
      ? votesOf(sample, search, 0, FURTHEST_OFFSET_MS)
      : votesOf(sample, search, given, width);
  const anchors: Anchor[] = file.hasAnswerTimes ? ['answer'] : ['start', 'answer'];
  const pile = anchors
    .flatMap((anchor) => bestPile(votes, search.ledger, anchor, file.resolutionMs) ?? [])
    .reduce<Pile | undefined>(
      (best, next) => (best && !isBetter(next, best) ? best : next),
      undefined,
    );
  if (!pile) return null;
  if (given !== undefined) return steadyClock(given, 'given', pile.anchor);

  // One call to the same number at some other time proves nothing, and nor do a few among many.
  const voters = new Set(votes.map(({ voter }) => voter)).size;
  const isProven = sample.some(({ byCallId }) => byCallId.length > 0);
  const isPlausible = pile.voters > 1 || isProven || offZone(pile.offsetMs) <= width;
  if (!isPlausible || pile.voters < voters / 10) return null;
  const { anchor, offsetMs } = pile;
  return { anchor, offsetMs, periods: periodsOf(sample, search, pile, width), source: 'found' };
}

function votesOf(sample: readonly Row[], search: Search, offsetMs: number, reach: number): Vote[] {
  const votes: Vote[] = [];
  // A prime stride spreads the voters over the file, also where few can be asked.
  for (let asked = 0; asked < sample.length; asked++) {
    const voter = (asked * 7919) % sample.length;
    const row = sample[voter];
    if (!row || (votes.length > VOTES_PER_ROW * sample.length && asked >= FEWEST_VOTERS)) break;
    const time = row.time - offsetMs;
    const calls =
      row.byCallId.length > 0 ? row.byCallId : search.near(row, time - reach, time + reach);
    const isCrowded = calls.length > VOTES_PER_ROW;
    for (const call of calls) {
      const durationMs = search.ledger.durationMs.at(call);
      const isAlike = Math.abs(row.durationMs - durationMs) <= JITTER_MS;
      if (isCrowded && !isAlike && !mayBeRounded(row.durationMs, durationMs)) continue;
      const weight = 1 + Number(isAlike) + Number(search.hasCallerOf(row, call));
      votes.push({ voter, call, time: row.time, weight });
    }
  }
  return votes;
}

const offZone = (offsetMs: number): number =>
  Math.abs(offsetMs - Math.round(offsetMs / ZONE_STEP_MS) * ZONE_STEP_MS);

/** Regular traffic makes piles of one height. Then the clock that is least wrong is the likeliest. */
function isBetter(a: Pile, b: Pile): boolean {
  if (Math.abs(a.weight - b.weight) > Math.max(a.weight, b.weight) / 50) return a.weight > b.weight;
  if (a.anchor !== b.anchor) return offZone(a.offsetMs) === 0 && offZone(b.offsetMs) > 0;
  return (
    (offZone(a.offsetMs) - offZone(b.offsetMs) || Math.abs(a.offsetMs) - Math.abs(b.offsetMs)) < 0
  );
}

function bestPile(
  votes: readonly Vote[],
  ledger: LedgerCalls,
  anchor: Anchor,
  resolutionMs: number,
): Pile | undefined {
  const distances = Float64Array.from(
    votes,
    ({ time, call }) => time - anchorTime(ledger, call, anchor),
  );
  const distanceOf = (vote: number | undefined): number => distances[vote ?? -1] ?? NaN;
  const order = new Uint32Array(votes.length)
    .map((_, at) => at)
    .sort((a, b) => distanceOf(a) - distanceOf(b));
  // A voter counts once in a pile, with the weight of its first vote there.
  const inPile = new Map<number, { votes: number; weight: number }>();
  let [low, weight] = [0, 0];
  const count = (at: number, step: 1 | -1): void => {
    const vote = votes[order[at] ?? -1];
    if (!vote) return;
    const held = inPile.get(vote.voter) ?? { votes: 0, weight: vote.weight };
    if (held.votes === 0) weight += held.weight;
    held.votes += step;
    inPile.set(vote.voter, held);
    if (held.votes > 0) return;
    weight -= held.weight;
    inPile.delete(vote.voter);
  };

  let best: Pile | undefined;
  let heaviest = 0;
  for (let high = 0; high < order.length; high++) {
    count(high, 1);
    while (distanceOf(order[high]) - distanceOf(order[low]) > resolutionMs + JITTER_MS)
      count(low++, -1);
    heaviest = Math.max(heaviest, weight);
    if (weight < heaviest * 0.98) continue;
    const offsetMs = offsetFrom(distanceOf(order[(low + high) >>> 1]), resolutionMs);
    const pile = { anchor, offsetMs, weight, voters: inPile.size };
    if (!best || isBetter(pile, best) || (offsetMs === best.offsetMs && weight > best.weight))
      best = pile;
  }
  return best;
}

/** A file cuts its times down to its resolution. What that alone explains is no offset. */
function offsetFrom(median: number, resolutionMs: number): number {
  const middle = median + resolutionMs / 2;
  const step =
    offZone(middle) <= resolutionMs / 2 + 100 ? ZONE_STEP_MS : Math.min(resolutionMs, 1000);
  return Math.round(middle / step) * step + 0;
}

/** Summer time shows as rows in a run that fit only an hour earlier or later. */
function periodsOf(sample: readonly Row[], search: Search, pile: Pile, width: number): Period[] {
  const fits = (row: Row, offsetMs: number): boolean => {
    const time = row.time - offsetMs;
    const calls =
      row.byCallId.length > 0 ? row.byCallId : [...search.near(row, time - width, time + width)];
    return calls.some(
      (call) => Math.abs(anchorTime(search.ledger, call, pile.anchor) - time) <= width,
    );
  };
  const marks = sample
    .toSorted((a, b) => a.time - b.time)
    .flatMap((row) => {
      const offsetMs = [0, HOUR, -HOUR]
        .map((shift) => pile.offsetMs + shift)
        .find((one) => fits(row, one));
      return offsetMs === undefined ? [] : [{ time: row.time, offsetMs }];
    });

  const periods: { -readonly [Key in keyof Period]: Period[Key] }[] = [];
  let lastSeen = -Infinity;
  for (const [at, { time, offsetMs }] of marks.entries()) {
    const current = periods.at(-1);
    if (offsetMs === current?.offsetMs) {
      lastSeen = time;
      continue;
    }
    // In the hour that comes twice the two offsets take turns.
    const ahead = marks
      .slice(at + 1)
      .filter((next, place) => place === 0 || next.time < time + HOUR);
    const isRun = ahead[0]?.offsetMs === offsetMs || offsetMs === pile.offsetMs;
    if (!isRun || ahead.some((next) => next.offsetMs === current?.offsetMs)) continue;
    if (current) current.to = time + HOUR;
    periods.push({ from: lastSeen - HOUR, to: Infinity, offsetMs, seenAt: time });
    lastSeen = time;
  }
  return periods.length > 1
    ? periods
    : [...steadyClock(pile.offsetMs, 'found', pile.anchor).periods];
}
