/** Longer than a consumer group takes to give a dead instance's partitions to the others. */
export const STANDSTILL_MS = 60_000;
const FAILING_MS = 10_000;
const LAG_SAMPLE_MS = 20_000;

/** Judges settling by whether it gets anywhere, so that no cause of a stall can go unnoticed. */
export class SettlingHealth {
  private deadline: number;
  private failure: { readonly since: number; readonly cause: string } | undefined;
  private sample = { lag: 0, at: -Infinity };

  constructor(private readonly now: () => number = Date.now) {
    this.deadline = now() + STANDSTILL_MS;
  }

  /** Why it has stalled; null if it has not. */
  get problem(): string | null {
    const { failure } = this;
    if (failure && this.now() - failure.since >= FAILING_MS) return failure.cause;
    return this.now() < this.deadline ? null : 'it has made no progress for over a minute';
  }

  /** It has got further, or has good reason to wait for that long. */
  advanced(waitMs = 0): void {
    this.deadline = this.now() + waitMs + STANDSTILL_MS;
  }

  /** A backlog holds settling back, which is no stall for as long as it shrinks. */
  noteLag(lag: number): void {
    const at = this.now();
    if (at - this.sample.at < LAG_SAMPLE_MS) return;
    if (lag < this.sample.lag) this.deadline = Math.max(this.deadline, at + STANDSTILL_MS);
    this.sample = { lag, at };
  }

  failed(cause: string): void {
    this.failure = { since: this.failure?.since ?? this.now(), cause };
  }

  succeeded(): void {
    this.failure = undefined;
  }
}
