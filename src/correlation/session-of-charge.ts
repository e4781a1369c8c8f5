import type { Charge } from './delivery.js';
import { isSameParty } from './network/numbers.js';
import { NO_ROUTING, type Session, type SessionCharge } from './session.js';
import { identitiesOf, type Identities } from './subscriber/identities.js';
import { servedCallerOf } from './subscriber/own-users.js';

/** The delivery of a record without `charges` keeps no more than a `Charge`. */
export type BilledCharge = Charge & Partial<SessionCharge>;

/** An account stands alone: a trunk can show any number, and that number's owner must not pay. */
export function payerOf(
  session: Session,
  { party, partyE164, account, role }: BilledCharge,
): Partial<Identities> & { readonly account?: string } {
  if (account && role !== 'terminating') return { account };
  if (party === null) return {};
  const { e164, sipUri } = identitiesOf(session, party);
  return { e164: e164 ?? partyE164?.slice(1), sipUri };
}

/** A session narrowed to one of its charges, without what would rate it as another's. */
export function sessionOfCharge(session: Session, charge: BilledCharge): Session {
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
    accessCharging: isFirst ? session.accessCharging : [],
    visitedNetworks: isCallers ? session.visitedNetworks : [],
  };
}

/** Where only a part's length is known, the first begins with the call, and a later one ends with it. */
function timesOf(session: Session, charge: BilledCharge, isFirst: boolean): Partial<Session> {
  const { durationMs } = charge;
  if (session.answeredAt === null || durationMs === null) return {};
  const lateMs = isFirst ? 0 : Math.max((session.durationMs ?? 0) - durationMs, 0);
  const answeredAt = charge.answeredAt
    ? Date.parse(charge.answeredAt)
    : Date.parse(session.answeredAt) + lateMs;
  if (durationMs === session.durationMs && answeredAt === Date.parse(session.answeredAt)) return {};
  return {
    answeredAt: new Date(answeredAt).toISOString(),
    endedAt: new Date(answeredAt + durationMs).toISOString(),
  };
}
