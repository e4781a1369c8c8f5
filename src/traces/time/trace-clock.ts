import type { Rejection } from '../../events/reject.js';
import { UserError } from '../../support/errors.js';
import * as dates from './calendar.js';
import type { TimeZone } from './time-zone.js';
import { DAY, timesIn, type WrittenTime } from './written-time.js';

export interface ClockOptions {
  /** The first day, as its midnight in UTC. */
  readonly date?: number;
  readonly timezone?: TimeZone;
  /** What becomes of a time that lacks its date or year when there is no `date`. Default: a reject. */
  readonly undated?: 'guess' | 'refuse';
}

export type Warn = (line: number, warning: string) => void;

const isoDay = (local: number): string => new Date(local).toISOString().slice(0, 10);

/** Turns the written times of one or more traces into instants, and says once what it assumes. */
export class TraceClock {
  private calendar: dates.Calendar | undefined;
  /** The first local time that had to be completed. */
  private first: number | undefined;
  /** In this file. */
  private previous: { local: number; instant: number; isLocal: boolean } | undefined;
  private head = '';
  private warn: Warn = () => undefined;
  private readonly said = new Set<string>();

  constructor(readonly options: ClockOptions = {}) {}

  /** `head` is the start of the file, where some line may give the date away. */
  startFile(head: string, warn?: Warn): void {
    this.previous = undefined;
    this.head = head;
    if (warn) this.warn = warn;
  }

  instantOf(time: WrittenTime, line: number): number | Rejection {
    const { date, timezone, undated } = this.options;
    const isComplete = dates.isComplete(time);
    const lack =
      !isComplete && date === undefined
        ? 'no full date; give the first day with --date YYYY-MM-DD'
        : time.zoneName && !timezone && `the zone ${time.zoneName}; name it with --timezone`;
    if (lack && undated === 'refuse') throw new UserError(`the time on line ${line} has ${lack}`);
    if (lack && undated !== 'guess') return unclear(line);

    const local = isComplete ? (dates.localTimesOf(time)[0] ?? NaN) : this.completed(time, line);
    if (Number.isNaN(local)) return unclear(line);
    if (!this.calendar || isComplete)
      this.calendar = new dates.Calendar(local, !isComplete && date === undefined);
    this.calendar.last = local;

    const isLocal = time.offset === undefined;
    const instant = isLocal ? this.inZone(local, time, line) : local - time.offset;
    if (isLocal) this.checkStep(local, instant, time, line);
    this.previous = { local, instant, isLocal };
    return instant < 0 ? unclear(line) : instant;
  }

  private completed(time: WrittenTime, line: number): number {
    if (Number.isNaN(time.timeOfDay)) return NaN;
    const { date } = this.options;
    const local = this.previous ? this.following(time, line) : this.firstOfFile(time, line);
    if (this.first !== undefined || Number.isNaN(local)) return local;
    this.first = local;
    const lack = ['no date', 'no year'][time.readings.length] ?? 'no clear date';
    const start = `the times have ${lack}, and are taken to start on ${isoDay(local)}`;
    if (date === undefined) this.warn(line, `${start}; --date gives the first day`);
    else if (dates.dayOf(local) !== date) this.warn(line, start);
    return local;
  }

  private following(time: WrittenTime, line: number): number {
    const local = this.calendar?.after(time) ?? NaN;
    const stepBack = (this.previous?.local ?? local) - local;
    if (time.readings.length === 0 && stepBack > dates.DISORDER && !this.options.timezone)
      this.once('back', line, 'the time of day goes back here, and is not taken for a new day');
    return local;
  }

  /** A file goes on from the one before, as a rotated log does, or else is of the first day. */
  private firstOfFile(time: WrittenTime, line: number): number {
    const { calendar, first } = this;
    const { date } = this.options;
    if (date !== undefined && first === undefined) return dates.startingOn(date, time);
    if (!calendar) return this.guessed(time);

    const local = calendar.after(time);
    if (time.readings.length > 0 || local - calendar.last < dates.LONGEST_STEP_BACK) return local;
    const day = dates.dayOf(first ?? calendar.last);
    if (first !== undefined)
      this.warn(line, `this does not go on from the file before, and is dated ${isoDay(day)}`);
    return day + time.timeOfDay;
  }

  private guessed(time: WrittenTime): number {
    const [hint] = timesIn(this.head).flatMap((other) =>
      dates.isComplete(other) ? dates.localTimesOf(other).filter((local) => local > 365 * DAY) : [],
    );
    const hinted = hint === undefined ? NaN : dates.nearest(hint, time);
    return Number.isNaN(hinted) ? dates.latestBefore(Date.now(), time) : hinted;
  }

  /** A jump that is still there in UTC was not undone by a zone, or by the zone on that day. */
  private checkStep(local: number, instant: number, time: WrittenTime, line: number): void {
    const { previous } = this;
    const { date, timezone } = this.options;
    if (!previous?.isLocal || instant - previous.instant !== local - previous.local) return;
    if (timezone && (date !== undefined || dates.isComplete(time))) return;
    if (!dates.looksLikeClockChange(previous.local, local, time)) return;
    const advice = timezone ? 'give the first day with --date' : 'name the zone with --timezone';
    this.once('change', line, `the time jumps as at a clock change; if it is one, ${advice}`);
  }

  private inZone(local: number, { zoneName }: WrittenTime, line: number): number {
    const { previous } = this;
    const { timezone } = this.options;
    if (zoneName && !timezone)
      this.once('zone', line, `${zoneName} is read as UTC; name the zone with --timezone`);
    if (!timezone) return local;
    // Of the two passes through the hour that repeats, the order of the lines tells which this is.
    const instants = timezone.instantsOf(local);
    const instant = instants.find((one) => one >= (previous?.instant ?? 0) - dates.DISORDER);
    if (instants.length === 0)
      this.once('gap', line, `clocks in ${timezone.name} skip this time; is that the right zone?`);
    return instant ?? instants.at(-1) ?? local - timezone.offsetAt(local - DAY);
  }

  private once(kind: string, line: number, warning: string): void {
    if (!this.said.has(kind)) this.warn(line, warning);
    this.said.add(kind);
  }
}

function unclear(line: number): Rejection {
  const reason = `the time on line ${line} is unclear; write it as 2026-03-02 14:00:00, with an offset such as +01:00 if it is not UTC`;
  return { code: 'bad-time', reason };
}
