// Finds the ledger's calls that a row may be.
import { Keys, type FileCalls, type LedgerCalls } from '../calls.js';
import { hashOf, isFormOf, keyOf, NO_KEY } from '../numbers.js';

/** A call that rang for longer is found by its answer, or by its Call-ID. */
const LONGEST_SETUP_MS = 600_000;

/** A row, with what it is looked up by. */
export interface Row {
  readonly time: number;
  readonly durationMs: number;
  readonly called: string;
  readonly calledKey: number;
  readonly callingKey: number;
  /** The parts of the sessions that have its Call-ID. */
  readonly byCallId: readonly number[];
}

/** Entries in the order of their keys, and under one key in that of their answers. */
class Index {
  private readonly order: Uint32Array;

  constructor(
    private readonly entries: Keys,
    private readonly ledger: LedgerCalls,
  ) {
    const { keys } = entries;
    this.order = new Uint32Array(keys.length)
      .map((_, at) => at)
      .sort((a, b) => keys.at(a) - keys.at(b) || this.timeOf(a) - this.timeOf(b));
  }

  between(key: number, from: number, to: number): Uint32Array {
    return this.order.subarray(this.placeOf(key, from), this.placeOf(key, to + 1));
  }

  private timeOf(entry: number): number {
    return this.ledger.answeredAt.at(this.entries.calls.at(entry));
  }

  private placeOf(key: number, time: number): number {
    let [low, high] = [0, this.order.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.order[middle] ?? 0;
      if ((this.entries.keys.at(entry) - key || this.timeOf(entry) - time) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export class Search {
  // Each is made when a row first needs it.
  private numbers: Index | undefined;
  private callIds: Index | undefined;
  private times: Index | undefined;

  constructor(readonly ledger: LedgerCalls) {}

  rowAt(file: FileCalls, place: number): Row {
    const { calling, called, callId } = file.textsAt(place);
    return {
      time: file.time.at(place),
      durationMs: file.durationMs.at(place),
      called,
      calledKey: keyOf(called),
      callingKey: keyOf(calling),
      byCallId: callId ? this.withCallId(callId) : [],
    };
  }

  /** The calls whose number ends like the row's, and that were set up or answered in this time. */
  near({ calledKey }: Row, from: number, to: number): Uint32Array {
    const { ledger } = this;
    const latest = to + Math.min(ledger.longestSetupMs, LONGEST_SETUP_MS);
    if (calledKey === NO_KEY) return (this.times ??= this.byTime()).between(NO_KEY, from, latest);
    this.numbers ??= new Index(ledger.numbers, ledger);
    return this.numbers.between(calledKey, from, latest).map((at) => ledger.numbers.calls.at(at));
  }

  hasNumberOf({ called }: Row, call: number): boolean {
    return this.ledger.textsAt(call).called.some((known) => isFormOf(called, known));
  }

  hasCallerOf({ callingKey }: Row, call: number): boolean {
    return callingKey === NO_KEY || callingKey === this.ledger.callingKey.at(call);
  }

  private withCallId(callId: string): number[] {
    const { ledger } = this;
    this.callIds ??= new Index(ledger.callIds, ledger);
    const check = hashOf(callId, 1);
    return [...this.callIds.between(hashOf(callId), -Infinity, Infinity)]
      .filter((entry) => ledger.callIdChecks.at(entry) === check)
      .flatMap((entry) => ledger.partsWith(ledger.callIds.calls.at(entry)));
  }

  private byTime(): Index {
    const all = new Keys();
    for (let call = 0; call < this.ledger.length; call++) all.add(NO_KEY, call);
    return new Index(all, this.ledger);
  }
}
