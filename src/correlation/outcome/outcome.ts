import type { Finding, SessionState } from '../session.js';

/** How a leg went. Times are Unix milliseconds. */
export interface Outcome {
  readonly state: SessionState;
  readonly statusCode: number | null;
  readonly answeredAt: number | null;
  readonly endedAt: number | null;
  readonly endedBy: 'caller' | 'callee' | null;
  readonly findings: readonly Finding[];
  /** Set while it is not over. */
  readonly timeout: Timeout | null;
}

export interface Timeout {
  /** The event time at which silence ends it. */
  readonly at: number;
  /** Whose clock that time is on. */
  readonly node: string;
  /** How long that silence is. */
  readonly afterMs: number;
  readonly outcome: () => Outcome;
}

export const NO_OUTCOME = {
  statusCode: null,
  answeredAt: null,
  endedAt: null,
  endedBy: null,
  findings: [],
  timeout: null,
} as const satisfies Partial<Outcome>;

/** The outcome, given that nothing more happened up to that event time. */
export function afterSilence(outcome: Outcome, silentThrough: number): Outcome {
  return outcome.timeout && outcome.timeout.at <= silentThrough
    ? outcome.timeout.outcome()
    : outcome;
}
