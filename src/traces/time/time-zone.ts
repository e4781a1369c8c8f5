import { DAY, HOUR, MINUTE } from './written-time.js';

const OFFSET = /^(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?::\d\d)?)?$/i;

/** No zone changes its clocks but at a quarter of an hour. */
const STEP = 15 * MINUTE;
const MAX_CACHED = 4096;

/** A zone of the IANA database, or a fixed offset. */
export class TimeZone {
  private readonly offsets = new Map<number, number>();

  private constructor(
    readonly name: string,
    private readonly lookUp: (instant: number) => number,
  ) {}

  /** Null if there is no such zone. */
  static named(name: string): TimeZone | null {
    if (name && OFFSET.test(name)) return new TimeZone(name, () => offsetOf(name));
    try {
      const format = new Intl.DateTimeFormat('en', { timeZone: name, timeZoneName: 'longOffset' });
      return new TimeZone(name, (instant) =>
        offsetOf(format.formatToParts(instant).at(-1)?.value ?? ''),
      );
    } catch {
      return null;
    }
  }

  /** The instants at which clocks show this time, in order: none if they skip it, two if they go back. */
  instantsOf(local: number): number[] {
    const offsets = new Set([this.offsetAt(local - DAY), this.offsetAt(local + DAY)]);
    return [...offsets]
      .filter((offset) => this.offsetAt(local - offset) === offset)
      .map((offset) => local - offset);
  }

  offsetAt(instant: number): number {
    const step = Math.floor(instant / STEP);
    if (this.offsets.size === MAX_CACHED) this.offsets.clear();
    const offset = this.offsets.get(step) ?? this.lookUp(instant);
    this.offsets.set(step, offset);
    return offset;
  }
}

function offsetOf(text: string): number {
  const [, sign, hours = 0, minutes = 0] = OFFSET.exec(text) ?? [];
  return (Number(hours) * HOUR + Number(minutes) * MINUTE) * (sign === '-' ? -1 : 1);
}
