import { deriveSession, type Circumstances, type DerivedSession } from './derive-session.js';
import { joinLegs } from './joining/join.js';
import { icidOf } from './legs/charging-headers.js';
import { viewOf } from './legs/leg-view.js';
import { CALL_METHODS, type Leg } from './legs/leg.js';
import { outcomeOf } from './outcome/leg-outcome.js';

const CHARGED_WITHOUT_ICID: ReadonlySet<string> = new Set(['MESSAGE', 'REGISTER']);

/** The sessions of some legs. With each leg must come all that share a join key with it. */
export function sessionsOf(legs: readonly Leg[], circumstances: Circumstances): DerivedSession[] {
  const judged = legs.filter(makesSession).map((leg) => {
    const view = viewOf(leg);
    return { view, outcome: outcomeOf(view) };
  });
  return joinLegs(judged, circumstances.crowded, circumstances.policy).flatMap(
    ({ legs: [first, ...rest], icidReused }) =>
      first ? deriveSession(first, rest, icidReused, circumstances) : [],
  );
}

/** A keep-alive, or a request within some other dialog, is no session. */
function makesSession({ method, sightings }: Leg): boolean {
  if (method === 'INVITE') return sightings.some((sighting) => CALL_METHODS.has(sighting.method));
  if (!sightings.some(({ requestUri }) => requestUri !== null)) return false;
  return (
    CHARGED_WITHOUT_ICID.has(method) || sightings.some((sighting) => icidOf(sighting) !== null)
  );
}
