import type { Charge } from './delivery.js';
import { NO_ROUTING, type Session } from './session.js';
import { servedCallerOf } from './subscriber/own-users.js';
import { isSameParty } from './network/numbers.js';

/** A session narrowed to one of its charges, without what would rate it as another's. */
export function sessionOfCharge(session: Session, charge: Charge): Session {
  const { chargedParties, routing, access } = session;
  const { party, to, role } = charge;
  const isWhole = !chargedParties.some((part) => part.to === to);
  const last =
    chargedParties.findLast((part) => isSameParty(part.to, routing.destination)) ??
    chargedParties.at(-1);
  const isFirst = isWhole || to === chargedParties[0]?.to;
  const isLast = isWhole || to === last?.to;
  const isCallers =
    role === 'originating' && party === (servedCallerOf(session) ?? session.callingParty);
  return {
    ...session,
    ...timesOf(session, charge, isFirst),
    calledParty: to,
    routing: {
      ...(isLast ? routing : NO_ROUTING),
      incomingTrunk: isFirst ? routing.incomingTrunk : null,
    },
    access: { caller: isCallers ? access.caller : null, callee: isLast ? access.callee : null },
    visitedNetworks: isCallers ? session.visitedNetworks : [],
  };
}

/** Only a part's length is known. The first begins with the call, and a later one ends with it. */
function timesOf(session: Session, { durationMs }: Charge, isFirst: boolean): Partial<Session> {
  if (session.answeredAt === null || durationMs === null || durationMs === session.durationMs)
    return {};
  const lateMs = isFirst ? 0 : Math.max((session.durationMs ?? 0) - durationMs, 0);
  const answeredAt = Date.parse(session.answeredAt) + lateMs;
  return {
    answeredAt: new Date(answeredAt).toISOString(),
    endedAt: new Date(answeredAt + durationMs).toISOString(),
  };
}
