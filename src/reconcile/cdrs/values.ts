// Times and durations as switches, invoices and spreadsheets write them in a cell.
import { parseTime } from '../../events/time.js';
import { DAY, HOUR, isComplete, localTimesOf, MINUTE, timesIn } from '../../traces/index.js';
import { UserError } from '../../support/errors.js';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const UNIT_MS = { ms: 1, s: 1000, min: MINUTE, h: HOUR } as const;
export type Unit = keyof typeof UNIT_MS;
export type DecimalMark = '.' | ',';

export interface CellTime {
  /** A local time is held as the same date and time of day in UTC. */
  readonly time: number;
  readonly isLocal: boolean;
  readonly resolutionMs: number;
}

const NOTHING = /^(?:|0|-+|null|\\N|n\/a|none|0000-00-00.*|1970-01-01.*)$/i;
const UNIX = /^[1-4]\d{9}(?:[.,]\d+|\d{3}|\d{6})?$/;
/** A spreadsheet's days since 30 December 1899. */
const SERIAL = /^[3-6]\d{4}[.,]\d+$/;
const SERIAL_OF_1970 = 25_569;
const COMPACT = /^(20\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)/;
const CLOCK = /(\d:\d\d)(?::([0-5]\d)([.,]\d+)?)?/;
const UNORDERED = /(?<![\d:./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])/;
const KEPT_MINUTES = 10_000;

export const isNothing = (cell: string): boolean => NOTHING.test(cell);
export const isTimeOfDay = (cell: string): boolean =>
  /^\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s?[a-z. ]{0,6}(?:[+-][\d:]+)?$/i.test(cell);
export const isDate = (cell: string): boolean => !CLOCK.test(cell) && isTime(onDate(cell, '00:00'));
export const isTime = (cell: string): boolean => ordersOf(cell).length > 0;

/** A date and a time of day from two cells, as one. */
export function onDate(date: string, timeOfDay: string): string {
  if (!/^[3-6]\d{4}$/.test(date)) return `${date} ${timeOfDay}`;
  return `${new Date((Number(date) - SERIAL_OF_1970) * DAY).toISOString().slice(0, 10)} ${timeOfDay}`;
}

/** Reads the times of one file. */
export class TimeReader {
  /** Reading a date is slow, and rows that follow each other share their minute. */
  private readonly minutes = new Map<string, Omit<CellTime, 'resolutionMs'> | null>();

  constructor(private readonly order: DateOrder) {}

  read(cell: string): CellTime | null {
    if (UNIX.test(cell)) {
      const time = parseTime(cell.replace(',', '.'));
      if (time === null) return null;
      return { time, isLocal: false, resolutionMs: time % 1000 ? 1 : 1000 };
    }
    if (SERIAL.test(cell)) {
      const seconds = ((Number(cell.replace(',', '.')) - SERIAL_OF_1970) * DAY) / 1000;
      return { time: Math.round(seconds) * 1000, isLocal: true, resolutionMs: 1000 };
    }
    const text = cell.replace(COMPACT, '$1-$2-$3 $4:$5:$6');
    const [, clock, seconds = '0', fraction = ''] = CLOCK.exec(text) ?? [];
    const minute = clock && this.minuteOf(text.replace(CLOCK, '$1:00'));
    if (!minute) return null;
    const ms = Math.round(Number(seconds + fraction.replace(',', '.')) * 1000);
    const resolutionMs = ms % 1000 ? 1 : ms ? 1000 : MINUTE;
    return { time: minute.time + ms, isLocal: minute.isLocal, resolutionMs };
  }

  private minuteOf(text: string): Omit<CellTime, 'resolutionMs'> | null {
    let minute = this.minutes.get(text);
    if (minute !== undefined) return minute;
    const [written] = timesIn(this.withClearDate(text.replace(/\s+/g, ' ')));
    const [local] = written && isComplete(written) ? localTimesOf(written) : [];
    const offset = written?.offset;
    minute =
      local === undefined ? null : { time: local - (offset ?? 0), isLocal: offset === undefined };
    if (this.minutes.size === KEPT_MINUTES) this.minutes.clear();
    this.minutes.set(text, minute);
    return minute;
  }

  private withClearDate(text: string): string {
    return text
      .replace(/(?<!\d)(\d\d?)\.?[ /-]?([a-z]{3,9})\.?[ /-]?(?:20)?(\d\d)(?=,? )/i, '$1 $2 20$3')
      .replace(UNORDERED, (_, a: string, _mark: string, b: string, c: string) => {
        const [year = '', month, day] = { dmy: [c, b, a], mdy: [c, a, b], ymd: [a, b, c] }[
          this.order
        ];
        return day && day.length > 2 ? '' : [year.padStart(4, '20'), month, day].join('-');
      });
  }
}

const READERS = {
  dmy: new TimeReader('dmy'),
  mdy: new TimeReader('mdy'),
  ymd: new TimeReader('ymd'),
};

/** The orders of day, month and year in which a cell is a time. */
export function ordersOf(cell: string): DateOrder[] {
  return DATE_ORDERS.filter((order) => READERS[order].read(cell));
}

/** The orders in which people write a date like this one, or null if its order is plain. */
export function usualOrdersOf(cell: string): DateOrder[] | null {
  const [, , mark, , last = ''] = UNORDERED.exec(cell) ?? [];
  if (!mark) return null;
  const possible = ordersOf(cell);
  if (mark === '.' && possible.includes('dmy')) return ['dmy'];
  return possible.filter((order) => order !== 'ymd' || (mark === '-' && last.length === 2));
}

export function differsByOrder(cell: string, orders: readonly DateOrder[]): boolean {
  return new Set(orders.map((order) => READERS[order].read(cell)?.time)).size > 1;
}

const GROUPED = /^[1-9]\d{0,2}([.,])\d{3}$/;
const WITH_COLONS = /^(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d+)?)$/;
const WITH_UNITS =
  /^(?:PT)?(?:([\d.,]+) ?h[a-z]* ?)?(?:([\d.,]+) ?m(?!s)[a-z]*\.? ?)?(?:([\d.,]+) ?s[a-z]*\.?)?$/i;

/** What a column's values show their decimal mark to be. 1,234 among whole numbers does not. */
export function decimalMarkOf(cells: readonly string[]): DecimalMark | undefined {
  const numbers = cells.filter((cell) => /^[\d.,]+$/.test(cell) && cell !== '0');
  const marked = numbers.filter((cell) => /[.,]/.test(cell));
  const telling =
    marked.find((cell) => !GROUPED.test(cell)) ??
    (marked.length > numbers.length / 2 ? marked[0] : undefined);
  return telling?.match(/[.,](?=\d*$)/)?.[0] as DecimalMark | undefined;
}

/** Milliseconds, or NaN. Two parts with a colon are minutes and seconds, unless the unit is hours. */
export function durationOf(cell: string, unit: Unit, mark: DecimalMark | undefined): number {
  if (/^\d[\d.,'\s]*$|^[.,]\d+$/.test(cell))
    return Math.round(numberOf(cell, mark) * UNIT_MS[unit]);
  if (/^\d(?:[.,]\d+)?E[+-]\d+$/i.test(cell))
    return Math.round(Number(cell.replace(',', '.')) * UNIT_MS[unit]);
  const parts = WITH_COLONS.exec(cell) ?? WITH_UNITS.exec(cell);
  if (!parts || !/\d/.test(cell)) return NaN;
  const [, hours, minutes = '0', seconds = '0'] = parts;
  const of = (text: string): number => Number(text.replace(',', '.'));
  const ms = of(hours ?? '0') * HOUR + of(minutes) * MINUTE + of(seconds) * 1000;
  return Math.round(unit === 'h' && hours === undefined && cell.includes(':') ? ms * 60 : ms);
}

function numberOf(cell: string, mark: DecimalMark | undefined): number {
  const text = cell.replace(/['\s](?=\d{3}(?!\d))/g, '');
  const grouping = GROUPED.exec(text)?.[1];
  if (grouping && !mark)
    throw new UserError(
      `the duration ${cell} may have a decimal mark or a mark of thousands; give --decimal point or --decimal comma`,
    );
  if (grouping && grouping !== mark) return Number(text.replace(grouping, ''));
  return Number(text.replace(/[.,](?=\d{3}[.,])/g, '').replace(',', '.'));
}
