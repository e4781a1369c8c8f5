// The calls of both sides. A million objects would not fit in the memory allowed, so they are kept
// in columns outside the heap, and a call is known by its place.
import { hashOf, keyOf } from './numbers.js';

const PAGE_BITS = 12;
const PAGE = 1 << PAGE_BITS;
const TEXT_PAGE = 1 << 17;
const LONGEST_TEXT = 256;

type Page = Float64Array | Uint32Array | Uint8Array;

export class Column {
  length = 0;
  private readonly pages: Page[] = [];

  constructor(private readonly Kind: new (length: number) => Page = Float64Array) {}

  at(place: number): number {
    return this.pages[place >>> PAGE_BITS]?.[place & (PAGE - 1)] ?? NaN;
  }

  set(place: number, value: number): void {
    (this.pages[place >>> PAGE_BITS] ??= new this.Kind(PAGE))[place & (PAGE - 1)] = value;
  }

  push(value: number): void {
    this.set(this.length++, value);
  }
}

/** A few short texts for each call. */
class Texts {
  private readonly pages: Buffer[] = [];
  private readonly starts = new Column(Uint32Array);
  private used = TEXT_PAGE;

  push(texts: readonly string[]): void {
    const json = `${JSON.stringify(texts.map((text) => text.slice(0, LONGEST_TEXT)))}\n`;
    if (this.used + Buffer.byteLength(json) >= TEXT_PAGE) {
      this.pages.push(Buffer.allocUnsafeSlow(TEXT_PAGE));
      this.used = 0;
    }
    this.starts.push((this.pages.length - 1) * TEXT_PAGE + this.used);
    this.used += this.pages.at(-1)?.write(json, this.used) ?? 0;
  }

  at(place: number): string[] {
    const start = this.starts.at(place);
    const [page, from] = [this.pages[Math.floor(start / TEXT_PAGE)], start % TEXT_PAGE];
    return JSON.parse(page?.toString('utf8', from, page.indexOf(10, from)) ?? '[]') as string[];
  }
}

export interface FileCall {
  readonly line: number;
  /** On the file's clock. */
  readonly time: number;
  readonly durationMs: number;
  readonly calling: string;
  readonly called: string;
  readonly callId: string;
  /** It counts only if the ledger has it: no seconds and no answer, or a switch's inner channel. */
  readonly isOptional: boolean;
  /** Its local time is in the hour that comes twice, and `time` is the first of the two. */
  readonly isRepeatedHour: boolean;
}

/** The answered calls of one file of call records. */
export class FileCalls {
  readonly time = new Column();
  readonly durationMs = new Column();
  readonly line = new Column(Uint32Array);
  readonly isOptional = new Column(Uint8Array);
  readonly isRepeatedHour = new Column(Uint8Array);
  private readonly texts = new Texts();
  /** The earliest and the latest of all its rows' times and ends, answered or not. */
  readonly span = { first: Infinity, last: -Infinity, firstEnd: Infinity, lastEnd: -Infinity };
  /** The step of its times: a minute, a second or a millisecond. */
  resolutionMs = 60_000;
  /** Which columns were chosen, in words. */
  readonly reading: string[] = [];
  hasCallIds = false;
  rows = 0;
  unanswered = 0;
  unreadable = 0;

  constructor(
    readonly name: string,
    readonly format: string,
    /** A switch writes one row for a call. An invoice has one for each part that it bills. */
    readonly isFromSwitch: boolean,
    /** Otherwise its times may be those of the start or of the answer. */
    readonly hasAnswerTimes: boolean,
  ) {}

  get length(): number {
    return this.time.length;
  }

  cover(time: number, durationMs: number): void {
    const { span } = this;
    span.first = Math.min(span.first, time);
    span.last = Math.max(span.last, time);
    span.firstEnd = Math.min(span.firstEnd, time + durationMs);
    span.lastEnd = Math.max(span.lastEnd, time + durationMs);
  }

  add(call: FileCall): void {
    this.time.push(call.time);
    this.durationMs.push(call.durationMs);
    this.line.push(call.line);
    this.isOptional.push(Number(call.isOptional));
    this.isRepeatedHour.push(Number(call.isRepeatedHour));
    this.texts.push([call.calling, call.called, call.callId]);
    this.hasCallIds ||= call.callId !== '';
  }

  textsAt(row: number): Pick<FileCall, 'calling' | 'called' | 'callId'> {
    const [calling = '', called = '', callId = ''] = this.texts.at(row);
    return { calling, called, callId };
  }
}

/**
 * How a part of a call stands to the account that is asked for, as bits. Without one all are `from`,
 * but for the legs that no call explains.
 */
export const Side = { other: 0, from: 1, to: 2, unattached: 4 } as const;

/** A charge of a session, or a session that has none. */
export interface LedgerCall {
  readonly sessionId: string;
  /** Among the parts of its session, from 0. */
  readonly position: number;
  readonly side: number;
  readonly startedAt: number;
  readonly answeredAt: number;
  /** NaN if it has not ended. */
  readonly durationMs: number;
  readonly calling: string;
  /** Its destination first, then any other number that a record of it may show. */
  readonly called: readonly string[];
  readonly callIds: readonly string[];
}

/** Pairs of a key and the place of a call that has it. */
export class Keys {
  readonly keys = new Column(Uint32Array);
  readonly calls = new Column(Uint32Array);

  add(key: number, call: number): void {
    this.keys.push(key);
    this.calls.push(call);
  }
}

/** The parts of a session stand together, in their order. */
export class LedgerCalls {
  readonly answeredAt = new Column();
  readonly durationMs = new Column();
  readonly setupMs = new Column(Uint32Array);
  readonly callingKey = new Column(Uint32Array);
  /** A second hash of each of `callIds`, as 32 bits alone would collide among a million. */
  readonly callIdChecks = new Column(Uint32Array);
  readonly position = new Column(Uint8Array);
  readonly side = new Column(Uint8Array);
  readonly numbers = new Keys();
  readonly callIds = new Keys();
  private readonly texts = new Texts();
  longestSetupMs = 0;

  constructor(private readonly keepsCallIds = true) {}

  get length(): number {
    return this.answeredAt.length;
  }

  add(call: LedgerCall): void {
    const place = this.length;
    const setupMs = Math.max(0, call.answeredAt - call.startedAt);
    this.longestSetupMs = Math.max(this.longestSetupMs, setupMs);
    this.answeredAt.push(call.answeredAt);
    this.durationMs.push(call.durationMs);
    this.setupMs.push(setupMs);
    this.callingKey.push(keyOf(call.calling));
    this.position.push(Math.min(call.position, 255));
    this.side.push(call.side);
    this.texts.push([call.sessionId, call.calling, ...call.called]);
    for (const key of new Set(call.called.map(keyOf))) this.numbers.add(key, place);
    for (const callId of this.keepsCallIds ? call.callIds : []) {
      this.callIds.add(hashOf(callId), place);
      this.callIdChecks.push(hashOf(callId, 1));
    }
  }

  textsAt(call: number): Pick<LedgerCall, 'sessionId' | 'calling' | 'called'> {
    const [sessionId = '', calling = '', ...called] = this.texts.at(call);
    return { sessionId, calling, called };
  }

  /** The places of all parts of the same session. */
  partsWith(call: number): number[] {
    const parts = [call - this.position.at(call)];
    for (let next = call - this.position.at(call) + 1; next < this.length; next++) {
      if (this.position.at(next) === 0) break;
      parts.push(next);
    }
    return parts;
  }
}
