import { TOO_BUSY } from '../../diameter/result-codes.js';
import type { Verdict } from './verdict.js';

/** This many like refusals, less the records taken among them, are a run. */
const RUN = 5;
const SLOW_FOR_MS = 60_000;
/** RFC 8506 §9.1: denied, out of credit, unknown or not to be rated. No load makes these. */
const ABOUT_THE_USER: ReadonlySet<number> = new Set([4010, 4012, 5030, 5031]);

/**
 * Tells a peer that is overloaded or broken from a record that is wrong, and limits the requests
 * under way as TCP does: one more for each round that is taken, and half as many for a refusal.
 */
export class Throttle {
  private window = 1;
  private slowed: { readonly by: number; readonly until: number } | undefined;
  private streak = { code: 0, count: 0 };
  private runAt = 0;

  constructor(
    private readonly maxInFlight: number,
    private readonly now = (): number => performance.now(),
  ) {}

  get limit(): number {
    if (this.slowedBy === undefined) return this.maxInFlight;
    return Math.min(Math.floor(this.window), this.maxInFlight);
  }

  /** A run of refusals has begun, and no record sent since has been taken. */
  get isInRun(): boolean {
    return this.streak.count >= RUN;
  }

  /**
   * Takes in a verdict on a request that was under way with `inFlight` in all. True if it is a
   * refusal that may be the peer's fault.
   */
  observe({ outcome, resultCode: code }: Verdict, sentAt: number, inFlight: number): boolean {
    if (code === null) return false;
    if (code === TOO_BUSY) this.slowDown(code);
    if (outcome === 'deferred') return false;
    if (outcome !== 'refused' || ABOUT_THE_USER.has(code)) {
      this.window += 1 / this.window;
      if (!this.isInRun) this.streak.count = Math.max(this.streak.count - 1, 0);
      else if (sentAt > this.runAt) this.streak.count = 0;
      return false;
    }
    if (code !== this.streak.code) this.streak = { code, count: 0 };
    if (++this.streak.count === RUN) this.runAt = this.now();
    if (this.isInRun) this.slowDown(code);
    else this.window = Math.max(this.window / 2, 1);
    // The first refusals of a burst come before the run shows.
    return this.slowedBy === code || inFlight >= RUN;
  }

  private get slowedBy(): number | undefined {
    return this.slowed && this.now() < this.slowed.until ? this.slowed.by : undefined;
  }

  private slowDown(code: number): void {
    this.slowed = { by: code, until: this.now() + SLOW_FOR_MS };
    this.window = 1;
  }
}
