import type { LegView } from '../legs/leg-view.js';
import type { Sighting } from '../legs/sighting.js';
import type { Finding, SessionState } from '../session.js';

/** How a leg went. Times are Unix milliseconds. */
export interface Outcome {
  readonly state: SessionState;
  readonly statusCode: number | null;
  readonly answeredAt: number | null;
  readonly endedAt: number | null;
  readonly endedBy: 'caller' | 'callee' | null;
  /** The 2xx that counts: of a fork that was answered twice, that of the dialog that lasts. */
  readonly answer: Sighting | null;
  /** The BYE, CANCEL or refusal that ended it. */
  readonly end: Sighting | null;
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
  answer: null,
  end: null,
  findings: [],
  timeout: null,
} as const satisfies Partial<Outcome>;

/** The outcome, given that nothing more happened up to that event time. */
export function afterSilence(outcome: Outcome, silentThrough: number): Outcome {
  return outcome.timeout && outcome.timeout.at <= silentThrough
    ? outcome.timeout.outcome()
    : outcome;
}

/** The talk time: 0 if it was not answered, and null while it lasts or if nothing is known. */
export function durationOf({ state, answeredAt, endedAt }: Outcome): number | null {
  if (state === 'incomplete') return null;
  if (answeredAt === null) return 0;
  return endedAt === null ? null : endedAt - answeredAt;
}

/** A leg, with how it went when taken alone. */
export interface JudgedLeg {
  readonly view: LegView;
  readonly outcome: Outcome;
}
