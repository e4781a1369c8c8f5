// Times are shown in UTC, as the API and the logs give them.

export const dateTime = (iso: string | null): string => iso?.slice(0, 19).replace('T', ' ') ?? '';
export const timeOfDay = (iso: string | null): string => iso?.slice(11, 23) ?? '';
export const count = (number: number): string => number.toLocaleString('en');

export function seconds(ms: number): string {
  return `${ms < 0 ? '−' : '+'}${(Math.abs(ms) / 1000).toFixed(3)}`;
}

/** To the millisecond, as it is billed, unless a coarser step is given. */
export function duration(exactMs: number, stepMs = 1): string {
  const ms = Math.round(exactMs / stepMs) * stepMs;
  const [hours, minutes] = [Math.floor(ms / 3_600_000), Math.floor(ms / 60_000) % 60];
  const rest = (ms % 60_000) / 1000;
  const parts = [hours && `${hours} h`, minutes && `${minutes} min`, rest && `${rest} s`];
  return parts.filter(Boolean).join(' ') || '0 s';
}
