// What became of each call of both sides, once they are paired.
import { MINUTE } from '../../traces/index.js';
import { Side, type FileCalls, type LedgerCalls } from '../calls.js';
import { anchorTime, findClock, ledgerTimesOf, steadyClock } from './clock.js';
import { match, UNMATCHED, type TimedFile } from './match.js';
import { Search } from './search.js';

export interface Terms {
  readonly toleranceMs: number;
  readonly byPart: boolean;
  /** How far the files' clock is ahead. Without it, that is found. */
  readonly offsetMs?: number | undefined;
  /** On the ledger's clock. Without them, the time that the files cover. */
  readonly from?: number | undefined;
  readonly to?: number | undefined;
}

export type Difference = 'differing' | 'onlyInFile' | 'onlyInLedger';
export type Omission =
  'outsidePeriod' | 'notOver' | 'otherAccounts' | 'otherDirection' | 'unattached' | 'noCalls';

/** A row, a call of the ledger, or a pair of them. */
export interface Outcome {
  readonly verdict: 'matched' | Difference | Omission;
  readonly file?: TimedFile;
  readonly row: number;
  readonly call: number;
}

type Span = FileCalls['span'];

/** A ledger that goes on for no longer than this, or three of a file's usual pauses, ends with it. */
const EDGE_MS = 5 * MINUTE;
const EDGE_PAUSES = 3;

/** Finds the clocks and the pairs. It yields the share that is done, from 0 to 1, as it goes. */
export function* compare(
  files: readonly FileCalls[],
  ledger: LedgerCalls,
  terms: Terms,
): Generator<number, Comparison> {
  const search = new Search(ledger);
  const found = [];
  for (const calls of files) {
    yield 0;
    found.push({ calls, clock: findClock(calls, search, terms.offsetMs) });
  }
  // A file too small to tell is taken to have the clock of the largest that can.
  const usual = found
    .toSorted((a, b) => b.calls.length - a.calls.length)
    .find(({ clock }) => clock)?.clock;
  const source = terms.offsetMs === undefined ? 'assumed' : 'given';
  const timed = found.map(({ calls, clock }) => ({
    calls,
    clock:
      clock ??
      steadyClock(
        terms.offsetMs ?? usual?.offsetMs ?? 0,
        source,
        calls.hasAnswerTimes ? 'answer' : 'start',
      ),
    matches: new Int32Array(calls.length).fill(UNMATCHED),
  }));
  yield* match(timed, search, terms.toleranceMs);
  return new Comparison(timed, ledger, terms);
}

export class Comparison {
  constructor(
    readonly files: readonly TimedFile[],
    readonly ledger: LedgerCalls,
    readonly terms: Terms,
  ) {}

  /** The files' rows in their order, and then the ledger's calls that no row has. */
  *outcomes(): Generator<Outcome> {
    const { ledger, terms } = this;
    const isListed = new Uint8Array(ledger.length);
    let listedSides: number = Side.other;
    for (const file of this.files) {
      for (const [row, call] of file.matches.entries()) {
        yield { verdict: this.verdictOn(file, row, call), file, row, call };
        if (call === UNMATCHED) continue;
        listedSides |= ledger.side.at(call);
        for (const part of terms.byPart ? [call] : ledger.partsWith(call)) isListed[part] = 1;
      }
    }

    const isCovered = this.coverage();
    for (let call = 0; call < ledger.length; call++) {
      const side = ledger.side.at(call);
      if (isListed[call] || side === Side.other) continue;
      if (!terms.byPart && ledger.position.at(call) > 0) continue;
      let verdict: Outcome['verdict'] = 'onlyInLedger';
      // An invoice has the calls to a carrier, or those from a customer, and seldom both ways.
      if (terms.byPart && listedSides !== Side.other && (side & listedSides) === 0)
        verdict = 'otherDirection';
      if (side === Side.unattached) verdict = 'unattached';
      if (!isCovered(call)) verdict = 'outsidePeriod';
      if (Number.isNaN(ledger.durationMs.at(call))) verdict = 'notOver';
      yield { verdict, row: UNMATCHED, call };
    }
  }

  /** The time of a row on the ledger's clock. */
  timeOf({ calls, clock }: TimedFile, row: number): number {
    return ledgerTimesOf(clock, calls.time.at(row))[0] ?? NaN;
  }

  private verdictOn(file: TimedFile, row: number, call: number): Outcome['verdict'] {
    const { ledger, terms } = this;
    const time = call === UNMATCHED ? this.timeOf(file, row) : anchorTime(ledger, call, 'start');
    if (!this.isAskedFor(time)) return 'outsidePeriod';
    if (call === UNMATCHED) return file.calls.isOptional.at(row) ? 'noCalls' : 'onlyInFile';
    // A switch has everybody's calls. An invoice that has another's is wrong.
    if (ledger.side.at(call) === Side.other)
      return file.calls.isFromSwitch ? 'otherAccounts' : 'onlyInFile';
    const apart = Math.abs(file.calls.durationMs.at(row) - ledger.durationMs.at(call));
    return apart <= terms.toleranceMs ? 'matched' : 'differing';
  }

  private isAskedFor(time: number): boolean {
    const { from = -Infinity, to = Infinity } = this.terms;
    return from <= time && time < to;
  }

  /** Files are cut by their calls' starts or by their ends, so a call must lie within both. */
  private coverage(): (call: number) => boolean {
    const { ledger, terms } = this;
    const spans = this.spans();
    const isGiven = terms.from !== undefined && terms.to !== undefined;
    const [first, last] = [spans[0], spans.at(-1)];
    if (first && terms.from !== undefined)
      Object.assign(first, { first: -Infinity, firstEnd: -Infinity });
    if (last && terms.to !== undefined) Object.assign(last, { last: Infinity, lastEnd: Infinity });
    return (call) => {
      const [start, answer] = [anchorTime(ledger, call, 'start'), ledger.answeredAt.at(call)];
      const durationMs = ledger.durationMs.at(call);
      if (isGiven) return this.isAskedFor(start);
      return (
        this.isAskedFor(start) &&
        spans.some(
          (span) =>
            span.first <= answer &&
            start <= span.last &&
            span.firstEnd <= answer + durationMs &&
            start + durationMs <= span.lastEnd,
        )
      );
    };
  }

  /** The stretches of the ledger's time that the files cover, in order. */
  private spans(): Span[] {
    const { ledger } = this;
    let [earliest, latest] = [Infinity, -Infinity];
    for (let call = 0; call < ledger.length; call++) {
      if (ledger.side.at(call) === Side.other) continue;
      earliest = Math.min(earliest, ledger.answeredAt.at(call));
      latest = Math.max(latest, ledger.answeredAt.at(call));
    }
    const ofFiles = this.files.flatMap(({ calls: { span, rows, resolutionMs }, clock }) => {
      if (span.first > span.last) return [];
      const edge = Math.max(
        EDGE_MS,
        (EDGE_PAUSES * (span.last - span.first)) / Math.max(1, rows - 1),
      );
      const [first = NaN, last = NaN, firstEnd = NaN, lastEnd = NaN] = [
        span.first,
        span.last,
        span.firstEnd,
        span.lastEnd,
      ].map((time) => ledgerTimesOf(clock, time)[0]);
      const before = earliest >= first - edge ? Infinity : 0;
      const after = latest <= last + edge ? Infinity : resolutionMs;
      return [
        {
          edge,
          first: first - before,
          firstEnd: firstEnd - before,
          last: last + after,
          lastEnd: lastEnd + after,
        },
      ];
    });

    const spans: Span[] = [];
    for (const span of ofFiles.sort((a, b) => a.first - b.first || 0)) {
      const before = spans.at(-1);
      if (before && span.first <= before.last + span.edge) {
        before.firstEnd = Math.min(before.firstEnd, span.firstEnd);
        before.last = Math.max(before.last, span.last);
        before.lastEnd = Math.max(before.lastEnd, span.lastEnd);
      } else spans.push(span);
    }
    return spans;
  }
}
