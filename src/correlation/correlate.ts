import type { Circumstances, DerivedSession } from './derive-session.js';
import { deriveSessions } from './derive-sessions.js';
import { joinLegs, type JudgedLeg } from './joining/join.js';
import { viewOf } from './legs/leg-view.js';
import type { Leg } from './legs/leg.js';
import { outcomeOf } from './outcome/leg-outcome.js';

/** The sessions of some legs. With each leg must come all that share a join key with it. */
export function sessionsOf(legs: readonly Leg[], circumstances: Circumstances): DerivedSession[] {
  const { crowded, policy } = circumstances;
  const judge = (leg: Leg): JudgedLeg => {
    const view = viewOf(leg);
    return { view, outcome: outcomeOf(view, policy) };
  };
  return deriveSessions(joinLegs(legs, judge, crowded, policy), circumstances);
}
