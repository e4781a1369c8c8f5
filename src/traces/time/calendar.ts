// A local time is held as the Unix milliseconds of the same date and time of day in UTC.
import { DAY, HOUR, midnightOf, MINUTE, type WrittenTime } from './written-time.js';

/** A time of day that goes back by less is a clock change or a line out of order, not a new day. */
export const LONGEST_STEP_BACK = 2 * HOUR;
/** With day and month mixed up, the next day seems at least four weeks away. */
const LONGEST_SURE_STEP = 20 * DAY;
const HALF_A_YEAR = 183 * DAY;
/** Threads write their lines a little out of order. */
export const DISORDER = MINUTE;

// Clocks change on a weekend night in spring or autumn.
const CHANGE_HOURS = [23, 0, 1, 2, 3];
const CHANGE_MONTHS = [3, 4, 9, 10, 11];
const CHANGE_WEEKDAYS = [5, 6, 0];

export const dayOf = (local: number): number => Math.floor(local / DAY) * DAY;
const yearOf = (local: number): number => new Date(local).getUTCFullYear();

export function isComplete({ readings }: WrittenTime): boolean {
  return readings.length === 1 && readings[0]?.[0] !== null;
}

/** Every local time that it may stand for, if it is in one of these years when it names none. */
export function localTimesOf({ readings, timeOfDay }: WrittenTime, years: number[] = []): number[] {
  return readings
    .flatMap(([year, month, day]) =>
      (year === null ? years : [year]).map((one) => midnightOf(one, month, day) + timeOfDay),
    )
    .filter((local) => !Number.isNaN(local));
}

/** The first time of a trace that starts on this day. NaN if its date does not exist. */
export function startingOn(day: number, time: WrittenTime): number {
  if (time.readings.length === 0) return day + time.timeOfDay;
  const near = nearest(day, time);
  return Math.abs(near - day) < LONGEST_SURE_STEP ? near : nearest(day, time, [yearOf(day)]);
}

/** The latest local time that it may stand for in a trace that was written before `now`. */
export function latestBefore(now: number, time: WrittenTime): number {
  if (time.readings.length === 0) return dayOf(now) + time.timeOfDay;
  const years = [0, 1, 2, 3, 4].map((back) => yearOf(now) - back);
  const all = localTimesOf(time, years);
  return all.find((local) => local < now + DAY) ?? all[0] ?? NaN;
}

/** Completes each time from the one before it, across midnight and New Year. */
export class Calendar {
  /** What keeps the times in step after a 29 February that the guessed year does not have. */
  private shift = 0;

  constructor(
    public last: number,
    private readonly isGuessed: boolean,
  ) {}

  /** NaN if its date does not exist. */
  after(time: WrittenTime): number {
    const earliest = this.last - LONGEST_STEP_BACK;
    const byTimeOfDay = earliest + ((((time.timeOfDay - earliest) % DAY) + DAY) % DAY);
    if (time.readings.length === 0) return byTimeOfDay;

    const byDate = nearest(this.last - this.shift, time) + this.shift;
    const distance = Math.abs(byDate - this.last);
    if (time.readings.length > 1 && this.isGuessed)
      return byDate >= earliest && distance < LONGEST_SURE_STEP ? byDate : byTimeOfDay;
    if (distance <= HALF_A_YEAR || time.readings.length > 1) return byDate;
    return this.isGuessed ? this.leapDay(time) : NaN;
  }

  private leapDay(time: WrittenTime): number {
    const year = yearOf(this.last);
    const [local = NaN] = localTimesOf(time, [year - (year % 4)]);
    if (!Number.isNaN(local)) this.shift = midnightOf(year, 3, 1) - dayOf(local);
    return local + this.shift;
  }
}

export function nearest(
  to: number,
  time: WrittenTime,
  years = [-1, 0, 1].map((step) => yearOf(to) + step),
): number {
  if (time.readings.length === 0)
    return time.timeOfDay + Math.round((to - time.timeOfDay) / DAY) * DAY;
  return localTimesOf(time, years).sort((a, b) => Math.abs(a - to) - Math.abs(b - to))[0] ?? NaN;
}

/** Whether a step between two local times skips, or goes back within, an hour in which clocks change. */
export function looksLikeClockChange(from: number, to: number, { readings }: WrittenTime): boolean {
  const hours = Math.floor(to / HOUR) - Math.floor(from / HOUR);
  const isRepeated = hours === 0 && to < from - DISORDER;
  if (!isRepeated && hours !== 2) return false;

  const hour = new Date(isRepeated ? to : to - HOUR).getUTCHours();
  const date = new Date(dayOf(to));
  const [only] = readings.length === 1 ? readings : [];
  return (
    CHANGE_HOURS.includes(hour) &&
    (!only || CHANGE_MONTHS.includes(only[1])) &&
    (!only?.[0] || CHANGE_WEEKDAYS.includes(date.getUTCDay()))
  );
}
