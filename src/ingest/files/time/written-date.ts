export type Reading = readonly [year: number | null, month: number, day: number];

export interface WrittenDate {
  /** None if there is no date. Several, the likeliest first, if it is written as 03/02/2026 is. */
  readonly readings: readonly Reading[];
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const MONTH = `(?<month>${MONTHS.join('|')})[a-z]*\\.?`;
const YEAR = '(?<year>(?:19|20)\\d\\d)';
const DAY = '(?<day>\\d\\d?)';

const ending = (date: string): RegExp =>
  new RegExp(`(?<![\\d.+])${date}(?:T|[\\]\\s[,@_|:-]+| at )$`, 'i');

const IN_KNOWN_ORDER = [
  '(?<year>\\d{4})[-/.](?<month>\\d\\d?)[-/.](?<day>\\d\\d?)',
  `${YEAR}(?<month>[01]\\d)(?<day>[0-3]\\d)`,
  `${YEAR}[ -]${MONTH}[ -]+${DAY}`,
  `(?<weekday>(?:mon|tue|wed|thu|fri|sat|sun) )?(?<![a-z])${MONTH} +${DAY}(?:,? +${YEAR})?`,
  `${DAY}[ /-]${MONTH}(?:[ /-]${YEAR})?`,
].map(ending);

const WITH_YEAR = ending('(\\d\\d?)([-/.])(\\d\\d?)\\2(\\d{4}|\\d\\d)');
const WITHOUT_YEAR = ending('(\\d\\d)([-/])(\\d\\d)');

/** As `date` and ctime(3) write it. */
const YEAR_AFTER_TIME = /^ ((?:19|20)\d\d)\b/;

/** The date at the end of the text before a time of day, and the length that it takes there. */
export function dateEnding(before: string, after: string): WrittenDate & { length: number } {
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
