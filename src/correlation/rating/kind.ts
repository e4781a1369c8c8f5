import { FACT } from '../legs/message-facts.js';
import { valueOf, type Sighting } from '../legs/sighting.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { isRecording } from '../outcome/recording.js';
import { haveOneSender, targetOf } from '../joining/leg-pairs.js';
import type { Session, SessionKind } from '../session.js';
import { isPublicNumber } from '../network/numbers.js';
import { isEmergencyUri } from '../network/services.js';
import { isBetweenElements, isChat, isUssd } from './no-calls.js';

type Values = Pick<
  Session,
  'method' | 'calledParty' | 'callingParty' | 'chargedParties' | 'expires'
>;

/** `route` holds the requests on the way to whoever answered. `legs` has the caller's first. */
export function kindOf(
  session: Values,
  route: readonly Sighting[],
  legs: readonly JudgedLeg[],
  network: Network,
): SessionKind {
  const { method, expires } = session;
  if (method === 'REGISTER') return expires === 0 ? 'deregistration' : 'registration';
  if (method !== 'INVITE' && method !== 'MESSAGE') return 'other';
  if (legs.every((leg) => isRecording(leg, network))) return 'recording';
  if (isEmergency(session, route, legs, network)) return 'emergency';
  if (method === 'INVITE') {
    if (isUssd(legs, network)) return 'ussd';
    return isChat(legs) ? 'chat' : 'call';
  }

  // A text that is sent under a report's Call-ID or icid is still a text.
  const contents = legs.flatMap(({ view }) =>
    view.requests.map((request) => valueOf(request, FACT.content)),
  );
  if (contents.includes('report') && !contents.includes('message')) return 'message-report';
  return legs.every(({ view }) => isBetweenElements(view, network)) ? 'other' : 'message';
}

/** Nothing that is owed may hide behind an emergency: not a call forwarded to one, nor a second call. */
function isEmergency(
  { calledParty, callingParty, chargedParties }: Values,
  route: readonly Sighting[],
  [callersLeg, ...others]: readonly JudgedLeg[],
  network: Network,
): boolean {
  const routed = route.find(({ requestUri }) => isEmergencyUri(requestUri ?? '', network));
  if (!routed || !callersLeg) return false;
  const isDialled = routed === route[0];
  if (!isDialled && (chargedParties.length > 0 || isPublicNumber(calledParty))) return false;
  if (chargedParties.slice(1).some(({ party }) => party === callingParty)) return false;
  return !others.some(
    (leg) =>
      leg.outcome.answer !== null &&
      haveOneSender(callersLeg, leg) &&
      !isEmergencyUri(targetOf(leg) ?? '', network),
  );
}
