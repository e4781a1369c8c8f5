/** Checks come every second or so; a longer pause than this was an outage. */
const MAX_GAP_MS = 10_000;

/**
 * Tells whether the input has been open, without a break, for long enough that silence means
 * something. Just after an outage it does not: senders still hold what they could not deliver.
 */
export class GracePeriod {
  private since = -Infinity;
  private last = -Infinity;

  constructor(private readonly lengthMs: number) {}

  /** Notes that the input was open at that time. */
  hasPassed(at: Date): boolean {
    if (at.getTime() - this.last > MAX_GAP_MS) this.since = at.getTime();
    this.last = at.getTime();
    return this.last - this.since >= this.lengthMs;
  }

  restart(): void {
    this.last = -Infinity;
  }
}
