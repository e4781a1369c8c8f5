const RFC_3339 =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;

const EARLIEST = Date.UTC(1970, 0, 1);
const LATEST = Date.UTC(9000, 0, 1);

/** Unix milliseconds from RFC 3339 or a Unix time; null if it is neither, or out of range. */
export function parseTime(value: string | number): number | null {
  const text = String(value).trim();
  const time = /^\d+(\.\d+)?$/.test(text) ? fromUnix(Number(text)) : fromRfc3339(text);
  return time >= EARLIEST && time < LATEST ? time : null;
}

/** Seconds, milliseconds and microseconds differ by a factor of 1000, so size tells the unit. */
function fromUnix(value: number): number {
  if (value < 1e11) return Math.floor(Math.round(value * 1e6) / 1000);
  return Math.floor(value < 1e14 ? value : value / 1000);
}

function fromRfc3339(text: string): number {
  const [, day, clock, fraction = '', zone = 'Z'] = RFC_3339.exec(text) ?? [];
  if (!day || !clock) return NaN;
  const local = Date.parse(`${day}T${clock}Z`);
  // Date.parse takes 30 February for 2 March.
  if (Number(day.slice(8)) > 28 && new Date(local).getUTCDate() !== Number(day.slice(8)))
    return NaN;
  const [, sign, hours = 0, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
  const offset = (Number(hours) * 60 + Number(minutes)) * (sign === '-' ? -60_000 : 60_000);
  return local + Number(fraction.slice(0, 3).padEnd(3, '0')) - offset;
}
