const USUAL = /^\d{4}-\d\d-\d\dT\d\d:\d\d:[0-5]\d\.\d{3}Z$/;
const RFC_3339 =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:T| +)(\d\d?:\d\d):(\d\d)(?:[.,](\d+))? ?(?:Z|(?:UTC|GMT)?(?:([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)$/i;
const UNIX = /^\d+(\.\d+)?$/;

const EARLIEST = Date.UTC(1970, 0, 1);
const LATEST = Date.UTC(9000, 0, 1);
/** Beyond this lie the numbers such as 20260302100000, which are not Unix times at all. */
const LATEST_UNIX = Date.UTC(2500, 0, 1);

/** Unix milliseconds from RFC 3339 or a Unix time; null if it is neither, or out of range. */
export function parseTime(value: unknown): number | null {
  if (typeof value !== 'string' && typeof value !== 'number') return null;
  const time = typeof value === 'number' ? fromUnix(value) : fromText(value);
  return isTime(time) ? time : null;
}

/** Whether an event can have this time, in Unix milliseconds. */
export function isTime(time: number): boolean {
  return time >= EARLIEST && time < LATEST;
}

function fromText(value: string): number {
  if (USUAL.test(value)) return fromIso(value);
  const text = value.trim();
  return UNIX.test(text) ? fromUnix(Number(text)) : fromRfc3339(text);
}

/** Seconds, milliseconds, microseconds and nanoseconds differ by 1000, so size tells the unit. */
function fromUnix(value: number): number {
  const microseconds =
    value < 1e11 ? value * 1e6 : value < 1e14 ? value * 1e3 : value < 1e17 ? value : value / 1e3;
  const time = Math.floor(Math.round(microseconds) / 1000);
  return time < LATEST_UNIX ? time : NaN;
}

function fromIso(text: string): number {
  const time = Date.parse(text);
  const day = Number(text.slice(8, 10));
  // Date.parse takes 30 February for 2 March.
  return day > 28 && new Date(time).getUTCDate() !== day ? NaN : time;
}

function fromRfc3339(text: string): number {
  const parts = RFC_3339.exec(text);
  if (!parts) return NaN;
  const [, year = '', month = '', day = '', clock = '', second = '', fraction = ''] = parts;
  const [sign, hours = 0, minutes = 0] = parts.slice(7);
  // §5.7: a leap second. Unix time has none, so it is the last instant of its minute.
  const seconds = second === '60' ? '59.999' : `${second}.${fraction.slice(0, 3).padEnd(3, '0')}`;
  const offset = (Number(hours) * 60 + Number(minutes)) * (sign === '-' ? -60_000 : 60_000);
  return fromIso(`${year}-${month}-${day}T${clock.padStart(5, '0')}:${seconds}Z`) - offset;
}
