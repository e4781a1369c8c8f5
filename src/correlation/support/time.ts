const MINUTE_MS = 60_000;
const KEPT_MINUTES = 4096;

/** The text of recent minutes. A session has many times, and `toISOString` is slow. */
const minutes = new Map<number, string>();

export function isoTime(time: number | null | undefined): string | null {
  if (time === null || time === undefined) return null;
  const minute = Math.floor(time / MINUTE_MS);
  let start = minutes.get(minute);
  if (start === undefined) {
    if (minutes.size === KEPT_MINUTES) minutes.clear();
    minutes.set(minute, (start = new Date(time).toISOString().slice(0, -'00.000Z'.length)));
  }
  const digits = String(100_000 + Math.trunc(time - minute * MINUTE_MS));
  return `${start}${digits.slice(1, 3)}.${digits.slice(3)}Z`;
}
