// Pairs rows with the ledger's calls, one to one, the surest pairs first.
import { HOUR } from '../../traces/index.js';
import { Side, type FileCalls } from '../calls.js';
import { NO_KEY } from '../numbers.js';
import { anchorTime, JITTER_MS, ledgerTimesOf, type Clock } from './clock.js';
import { mayBeRounded } from './rounding.js';
import type { Row, Search } from './search.js';

export const UNMATCHED = -1;

/** For a clock that drifts, and a partner whose time is neither our start nor our answer. */
const LOOSE_MS = 30_000;
/** How many pairs may be tried anew to make room for one more. */
const MOST_MOVES = 50;
const ROWS_PER_STEP = 5000;

interface Pass {
  readonly by: 'call-id' | 'close time' | 'loose time';
  readonly sameCaller: boolean;
  readonly duration: 'same' | 'rounded up' | 'any';
}

const PASSES: readonly Pass[] = (['call-id', 'close time', 'loose time'] as const).flatMap((by) =>
  (by === 'call-id' ? [false] : [true, false]).flatMap((sameCaller) =>
    (['same', 'rounded up', 'any'] as const).map((duration) => ({ by, sameCaller, duration })),
  ),
);

export interface TimedFile {
  readonly calls: FileCalls;
  readonly clock: Clock;
  /** For each row, the place of its call in the ledger. */
  readonly matches: Int32Array;
}

/** Fills in each file's `matches`. It yields the share that is done, from 0 to 1, as it goes. */
export function* match(
  files: readonly TimedFile[],
  search: Search,
  toleranceMs: number,
): Generator<number> {
  const { ledger } = search;
  // For each call: the pass that took it, from 1, and for which row of which file.
  const takenIn = new Uint8Array(ledger.length);
  const holderFile = new Uint32Array(ledger.length);
  const holderRow = new Uint32Array(ledger.length);

  function candidatesOf(
    { calls, clock }: TimedFile,
    row: Row,
    place: number,
    pass: Pass,
  ): number[] {
    const hasCallId = row.byCallId.length > 0;
    if (hasCallId !== (pass.by === 'call-id')) return [];
    const mayHaveFailed = row.durationMs === 0 && calls.isOptional.at(place) === 1;
    const isWeak = mayHaveFailed || (row.calledKey === NO_KEY && pass.by === 'loose time');
    if (isWeak && pass.duration !== 'same') return [];

    const times = ledgerTimesOf(clock, row.time + calls.resolutionMs / 2);
    if (calls.isRepeatedHour.at(place)) times.push(...times.map((time) => time + HOUR));
    const slack = pass.by === 'close time' ? JITTER_MS : Math.max(LOOSE_MS, toleranceMs);
    const reach = calls.resolutionMs / 2 + slack;
    const found: { call: number; cost: number }[] = [];
    for (const time of times) {
      for (const call of hasCallId ? row.byCallId : search.near(row, time - reach, time + reach)) {
        const apart = Math.abs(anchorTime(ledger, call, clock.anchor) - time);
        const isInTime =
          pass.by === 'close time'
            ? apart <= reach
            : hasCallId || anchorTime(ledger, call, 'start') <= time + reach;
        const unlike = Math.abs(row.durationMs - ledger.durationMs.at(call));
        const fits =
          pass.duration === 'same'
            ? unlike <= toleranceMs
            : pass.duration === 'any' || mayBeRounded(row.durationMs, ledger.durationMs.at(call));
        if (!isInTime || !fits) continue;
        if (pass.sameCaller && !search.hasCallerOf(row, call)) continue;
        // Time decides between calls as far as the file's times can tell; then the duration does.
        const late = Math.max(0, apart - calls.resolutionMs / 2);
        const isOthers = ledger.side.at(call) === Side.other;
        found.push({
          call,
          cost: late + (unlike || 0) / 100 + ledger.position.at(call) + (isOthers ? HOUR : 0),
        });
      }
    }
    return found.sort((a, b) => a.cost - b.cost).map(({ call }) => call);
  }

  /** A call that another row took in this pass is had if that row can move to another (Kuhn's method). */
  function seat(fileAt: number, place: number, passAt: number, tried: Set<number>): boolean {
    const [file, pass] = [files[fileAt], PASSES[passAt]];
    if (!file || !pass) return false;
    const row = search.rowAt(file.calls, place);
    const candidates = candidatesOf(file, row, place, pass);
    // A Call-ID names the session, and the number tells which of its later parts is meant.
    const isIt = (call: number): boolean =>
      (pass.by === 'call-id' && ledger.position.at(call) === 0) || search.hasNumberOf(row, call);
    const canBeFreed = (call: number): boolean => {
      if (takenIn[call] !== passAt + 1 || tried.has(call) || tried.size >= MOST_MOVES) return false;
      tried.add(call);
      return isIt(call) && seat(holderFile[call] ?? 0, holderRow[call] ?? 0, passAt, tried);
    };
    const call =
      candidates.find((one) => !takenIn[one] && isIt(one)) ?? candidates.find(canBeFreed);
    if (call === undefined) return false;
    [takenIn[call], holderFile[call], holderRow[call]] = [passAt + 1, fileAt, place];
    file.matches[place] = call;
    return true;
  }

  const rows = files.reduce((sum, { calls }) => sum + calls.length, 0);
  let [tries, seated] = [0, 0];
  for (const [passAt, { by }] of PASSES.entries()) {
    for (const [fileAt, { calls, matches }] of files.entries()) {
      if (by === 'call-id' && !calls.hasCallIds) continue;
      for (let place = 0; place < matches.length; place++) {
        if (matches[place] !== UNMATCHED) continue;
        if (seat(fileAt, place, passAt, new Set())) seated++;
        if (++tries % ROWS_PER_STEP === 0) yield Math.max(seated / rows, passAt / PASSES.length);
      }
    }
  }
}
