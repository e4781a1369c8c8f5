// Times as logs write them: a time of day, with whatever date stands before it and zone after it.
import { parseTime } from '../../events/time.js';

type Reading = readonly [year: number | null, month: number, day: number];

interface WrittenDate {
  /** None if there is no date. Several, the likeliest first, if it is written as 03/02/2026 is. */
  readonly readings: readonly Reading[];
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const MONTH = `(?<month>${MONTHS.join('|')})[a-z]*\\.?`;
const YEAR = '(?<year>(?:19|20)\\d\\d)';
const DAY_OF_MONTH = '(?<day>\\d\\d?)';

const ending = (date: string): RegExp =>
  new RegExp(`(?<![\\d.+])${date}(?:T|[\\]\\s[,@_|:-]+| at )$`, 'i');

const IN_KNOWN_ORDER = [
  '(?<year>\\d{4})[-/.](?<month>\\d\\d?)[-/.](?<day>\\d\\d?)',
  `${YEAR}(?<month>[01]\\d)(?<day>[0-3]\\d)`,
  `${YEAR}[ -]${MONTH}[ -]+${DAY_OF_MONTH}`,
  `(?<weekday>(?:mon|tue|wed|thu|fri|sat|sun) )?(?<![a-z])${MONTH} +${DAY_OF_MONTH}(?:,? +${YEAR})?`,
  `${DAY_OF_MONTH}[ /-]${MONTH}(?:[ /-]${YEAR})?`,
].map(ending);

const WITH_YEAR = ending('(\\d\\d?)([-/.])(\\d\\d?)\\2(\\d{4}|\\d\\d)');
const WITHOUT_YEAR = ending('(\\d\\d)([-/])(\\d\\d)');

/** As `date` and ctime(3) write it. */
const YEAR_AFTER_TIME = /^ ((?:19|20)\d\d)\b/;

/** The date at the end of the text before a time of day, and the length that it takes there. */
function dateEnding(before: string, after: string): WrittenDate & { length: number } {
  for (const pattern of IN_KNOWN_ORDER) {
    const match = pattern.exec(before);
    if (!match?.groups) continue;
    const { weekday, month = '', day } = match.groups;
    const year = match.groups.year ?? (weekday && YEAR_AFTER_TIME.exec(after)?.[1]);
    const number = MONTHS.indexOf(month.toLowerCase()) + 1 || Number(month);
    return {
      readings: [[year ? Number(year) : null, number, Number(day)]],
      length: match[0].length,
    };
  }
  const match = WITH_YEAR.exec(before) ?? WITHOUT_YEAR.exec(before);
  return { readings: match ? readingsOf(match) : [], length: match?.[0].length ?? 0 };
}

function readingsOf([written, first, separator, second, third]: RegExpExecArray): Reading[] {
  const [a, b, c] = [Number(first), Number(second), Number(third)];
  const year = third === undefined ? null : c < 100 ? 2000 + c : c;
  const readings: Reading[] = [
    [year, a, b],
    [year, b, a],
  ];
  const isDayLikelyFirst = year === null ? written.endsWith('@') : separator !== '/';
  if (isDayLikelyFirst) readings.reverse();
  return c < 100 ? [...readings, [2000 + a, b, c]] : readings;
}

/** Unix milliseconds at the start of a day in UTC; NaN if there is no such day. */
export function midnightOf(year: number, month: number, day: number): number {
  const time = Date.UTC(year, month - 1, day);
  return year >= 1970 && new Date(time).getUTCMonth() === month - 1 ? time : NaN;
}

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export interface WrittenTime extends WrittenDate {
  /** Where it stands in its line. */
  readonly span: readonly [from: number, to: number];
  /** Milliseconds since midnight; NaN if no clock shows such a time. */
  readonly timeOfDay: number;
  readonly hasFraction: boolean;
  /** Milliseconds ahead of UTC. */
  readonly offset?: number;
  /** Such as CST, which stands for several zones. */
  readonly zoneName?: string;
}

/** What may stand around it keeps out MAC and IPv6 addresses, and lengths of time. */
const TIME_OF_DAY =
  /(?:(?<!\d|\b[\da-f]{1,4}:|::)|(?<=[a-z]\/\d{4}:|\d{4}-\d\d-\d\d:))(\d\d?):(?<!(?:uptime|duration|elapsed)[ :=]{1,3}\d+:)(\d\d):(\d\d)(?:[.,](\d+)|:(\d{3}|\d{6})(?![\da-f]|:\w)|(?!\d|::|:[\da-f]{1,4}\b))(?: ?([AP])(?:M\b|\. ?M\.))?/gi;
const ZONE =
  /^(?: ?(?:UTC|GMT)?([+-])([01]\d):?([0-5]\d)\b|(?: ?(?:UTC|GMT))?([+-])(0?\d|1[0-4])\b|(Z| ?UTC| ?GMT)\b| ?([A-Z]{1,2}[SD]T|[CEW]ET|MSK)\b)/;

/** Only its place, a label or a fraction tells a Unix time from a telephone number. */
const UNIX_TIME =
  /(?<=^[\s[]{0,9}|\b(?:time|timestamp|ts|epoch)"? ?[:=] ?"?)[12]\d{9}(?:\.\d+|\d{3}|\d{6}|\d{9})?(?![\w.@-])|(?<![\w.+-])[12]\d{9}\.(?:\d{3}){1,3}(?![\w.@-])/i;

/** Such as 20260302T100000. Ids and file names look alike, so it must open a line or a column. */
const WITHOUT_COLONS =
  /(?<=^[\s[]{0,9}|\| ?)(20\d\d)[-/.]?([01]\d)[-/.]?([0-3]\d)(?:[T _-]|(?=\d{6}\.\d))(\d\d)[-.]?(\d\d)[-.]?(\d\d)([.,]\d+)?(Z| ?[+-]\d\d:?\d\d)?(?![\w.@-])/;

const LONGEST_DATE = 32;

/** The times in a line, from left to right. */
export function timesIn(text: string): WrittenTime[] {
  const times = [...text.matchAll(TIME_OF_DAY)].map((match) => timeAt(text, match));
  const other = unixTimeIn(text) ?? timeWithoutColonsIn(text);
  return other ? [...times, other].sort((a, b) => a.span[0] - b.span[0]) : times;
}

export function hasTime(text: string): boolean {
  return text.search(TIME_OF_DAY) !== -1 || UNIX_TIME.test(text) || WITHOUT_COLONS.test(text);
}

function timeAt(text: string, match: RegExpExecArray): WrittenTime {
  const end = match.index + match[0].length;
  const after = text.slice(end, end + LONGEST_DATE);
  const [zone = '', ...parts] = ZONE.exec(after) ?? [];
  const [sign = parts[3], hours = parts[4], minutes = 0, , , utc, zoneName] = parts;
  const ahead = Number(hours) * HOUR + Number(minutes) * MINUTE;
  const before = text.slice(Math.max(0, match.index - LONGEST_DATE), match.index);
  const { length, ...date } = dateEnding(before, after.slice(zone.length));
  return {
    ...date,
    span: [match.index - length, end + zone.length],
    timeOfDay: timeOfDayOf(match),
    hasFraction: (match[4] ?? match[5]) !== undefined,
    offset: sign ? (sign === '-' ? -ahead : ahead) : utc ? 0 : undefined,
    zoneName,
  };
}

function timeOfDayOf(match: RegExpExecArray): number {
  const [hour = 0, minute = 0, second = 0] = match.slice(1, 4).map(Number);
  const [fraction = match[5] ?? '', , half] = match.slice(4);
  if (hour > 23 || minute > 59 || second > 60) return NaN;
  const hours = half && hour <= 12 ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  // A leap second is the last instant of its minute.
  const ms = Math.min(second * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0')), MINUTE - 1);
  return hours * HOUR + minute * MINUTE + ms;
}

function timeWithoutColonsIn(text: string): WrittenTime | null {
  const match = WITHOUT_COLONS.exec(text);
  if (!match) return null;
  const usual = `${match.slice(1, 4).join('-')} ${match.slice(4, 7).join(':')}${match.slice(7).join('')}`;
  const [time] = timesIn(usual);
  return time ? { ...time, span: [match.index, match.index + match[0].length] } : null;
}

function unixTimeIn(text: string): WrittenTime | null {
  const match = UNIX_TIME.exec(text);
  const time = match && parseTime(match[0]);
  if (!match || !time) return null;
  const date = new Date(time);
  return {
    readings: [[date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()]],
    span: [match.index, match.index + match[0].length],
    timeOfDay: time % DAY,
    hasFraction: match[0].length > 10,
    offset: 0,
  };
}
