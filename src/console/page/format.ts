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
  const [hours, mins] = [Math.floor(ms / 3_600_000), Math.floor(ms / 60_000) % 60];
  const rest = (ms % 60_000) / 1000;
  const parts = [hours && `${hours} h`, mins && `${mins} min`, rest && `${rest} s`];
  return parts.filter(Boolean).join(' ') || '0 s';
}

/** As a clerk adds them up: minutes, to a hundredth. */
export const minutes = (ms: number): string =>
  (ms / 60_000).toLocaleString('en', { minimumFractionDigits: 2, maximumFractionDigits: 2 });

export const exactSeconds = (ms: number): string =>
  (ms / 1000).toLocaleString('en', { minimumFractionDigits: 3 });

export const plural = (number: number, one: string, many = `${one}s`): string =>
  `${count(number)} ${number === 1 ? one : many}`;

export const DAY_MS = 86_400_000;
export const isoOf = (ms: number): string => new Date(ms).toISOString();
export const dayOf = (ms: number): string => isoOf(ms).slice(0, 10);

/** What a person calls a party: its number, or the user of its URI. */
export function nameOf(uri: string | null, e164: string | null = null): string {
  return e164 ?? (uri && (/^(?:sips?|tel):([^@;]+)/i.exec(uri)?.[1] ?? uri)) ?? 'unknown';
}
