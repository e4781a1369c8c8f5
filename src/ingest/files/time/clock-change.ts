import { dayOf } from './calendar.js';
import { HOUR, MINUTE, type WrittenTime } from './written-time.js';

/** Threads write their lines a little out of order. */
export const DISORDER = MINUTE;

// Clocks change on a weekend night in spring or autumn.
const HOURS = [23, 0, 1, 2, 3];
const MONTHS = [3, 4, 9, 10, 11];
const WEEKDAYS = [5, 6, 0];

/** Whether a step between two local times skips, or goes back within, an hour in which clocks change. */
export function looksLikeClockChange(from: number, to: number, { readings }: WrittenTime): boolean {
  const hours = Math.floor(to / HOUR) - Math.floor(from / HOUR);
  const isRepeated = hours === 0 && to < from - DISORDER;
  if (!isRepeated && hours !== 2) return false;

  const hour = new Date(isRepeated ? to : to - HOUR).getUTCHours();
  const date = new Date(dayOf(to));
  const [only] = readings.length === 1 ? readings : [];
  return (
    HOURS.includes(hour) &&
    (!only || MONTHS.includes(only[1])) &&
    (!only?.[0] || WEEKDAYS.includes(date.getUTCDay()))
  );
}
