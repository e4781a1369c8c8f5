import { hasWaiver, regrouped, waived } from './decisions.js';
import type { Circumstances, DerivedCall } from './derive-session.js';
import { deriveSessions } from './derive-sessions.js';
import { joinLegs } from './joining/join.js';
import { splitCalls } from './calls/split-calls.js';
import { icidOf } from './legs/charging-headers.js';
import { viewOf } from './legs/leg-view.js';
import { CALL_METHODS, type Leg } from './legs/leg.js';
import { isInitial } from './legs/sighting.js';
import { outcomeOf } from './outcome/leg-outcome.js';
import type { JudgedLeg } from './outcome/outcome.js';
import type { Policy } from './policy.js';

const CHARGED_WITHOUT_ICID: ReadonlySet<string> = new Set(['MESSAGE', 'REGISTER']);

/** How a leg went when taken alone: once for each call under its Call-ID, and so nearly always once. */
export function judge(stored: Leg, policy: Policy): JudgedLeg[] {
  if (!makesSession(stored)) return [];
  return splitCalls(stored, policy.network).map((leg) => {
    const view = viewOf(leg);
    return { view, outcome: outcomeOf(view, policy) };
  });
}

/** The sessions of some legs. With each must come all that share a key, a relay or a merge with it. */
export function sessionsOf(
  legs: readonly JudgedLeg[],
  circumstances: Circumstances,
): DerivedCall[] {
  const groups = regrouped(joinLegs(legs, circumstances.crowded, circumstances.policy));
  return deriveSessions(groups, circumstances).map((call) =>
    hasWaiver(call.callersLeg.view.leg) ? { ...call, session: waived(call.session) } : call,
  );
}

/** A keep-alive, or a request within some other dialog, is no session. */
function makesSession({ method, sightings }: Leg): boolean {
  if (method === 'INVITE') return sightings.some((sighting) => CALL_METHODS.has(sighting.method));
  if (!sightings.some(isInitial)) return false;
  return (
    CHARGED_WITHOUT_ICID.has(method) || sightings.some((sighting) => icidOf(sighting) !== null)
  );
}
