// Whom a charging function is to charge for a session, for what, and in which role.
import type { Charge } from './delivery.js';
import type { Network } from './network/network.js';
import type { ChargingFunctionKind } from './policy.js';
import { e164Of } from './network/e164.js';
import type { ChargedParty, Session, SessionCharge } from './session.js';
import {
  affiliationOf,
  isServed,
  servedCallerOf,
  servedDiverterOf,
} from './subscriber/own-users.js';
import { isAnonymous, isSameParty } from './network/numbers.js';

type Part = Omit<ChargedParty, 'private'>;

/** `isOwed` tells whether its party is a subscriber of this network who pays for it. */
type Judged = Omit<Charge, 'chargeable'> & { readonly isOwed: boolean };

const isAnsweredCall = ({ answeredAt, durationMs }: Session): boolean =>
  answeredAt !== null && durationMs !== null;

/** What a charging function gets records of, for a session that is over, in order. */
export function chargesOf(
  session: Session,
  kind: ChargingFunctionKind,
  network: Network,
): Charge[] {
  const { method, state, statusCode } = session;
  // A challenge only asks for the request again, with credentials.
  if (statusCode === 401 || statusCode === 407) return [];
  const wasUsed = isAnsweredCall(session) || (method === 'MESSAGE' && state === 'completed');
  const isFree = !wasUsed || session.kind === 'emergency' || session.kind === 'message-report';

  return partsOf(session)
    .slice(0, wasUsed ? undefined : 1)
    .map((part, at) =>
      at === 0 ? callerCharge(session, part, network) : onwardCharge(session, part, network),
    )
    .map(({ party, to, role, durationMs, isOwed }) => {
      return { party, to, role, durationMs, chargeable: isOwed && !isFree && durationMs !== 0 };
    })
    .filter(({ chargeable }) => chargeable || kind === 'ccf');
}

export function sessionChargesOf(session: Session, network: Network): SessionCharge[] {
  if (session.method !== 'INVITE' && session.method !== 'MESSAGE') return [];
  return chargesOf(session, 'ccf', network).map(
    ({ party, role, to, durationMs, chargeable }, at) => {
      const account = network.accounts.withId(at === 0 ? session.account : null);
      const isOwed = account ? account.kind === 'customer' && (durationMs ?? 0) > 0 : chargeable;
      return {
        party,
        partyE164: e164Of(party, network),
        account: account?.id ?? null,
        role: account?.kind === 'customer' ? 'originating' : role,
        to,
        toE164: e164Of(to, network),
        outgoingAccount: null,
        answeredAt: session.answeredAt,
        durationMs,
        chargeable: isOwed,
        reason: isOwed ? 'the caller pays' : 'nothing is owed',
      };
    },
  );
}

function partsOf(session: Session): Part[] {
  const { chargedParties, callingParty, calledParty, durationMs } = session;
  const whole: Part = { party: callingParty, role: 'caller', to: calledParty, durationMs };
  return (chargedParties.length > 0 ? chargedParties : [whole]).map((part) => ({
    ...part,
    durationMs: isAnsweredCall(session) ? (part.durationMs ?? durationMs) : null,
  }));
}

function callerCharge(session: Session, part: Part, { homeDomain }: Network): Judged {
  const served = servedCallerOf(session);
  if (served) return { ...part, party: served, role: 'originating', isOwed: true };

  const caller = affiliationOf(part.party, homeDomain);
  const callees = session.servedUsers.filter(
    ({ sessionCase }) => sessionCase === 'term' || sessionCase === 'orig-cdiv',
  );
  const callee = callees.find(({ uri }) => isSameParty(uri, part.to)) ?? callees[0];
  // A stored message is delivered by a request of its own, which its sender has paid for already.
  const isOwn = caller === 'own' && !(callee && session.method === 'MESSAGE');
  const isStranger = caller === 'foreign' || !isUser(part.party, session);
  const destination = affiliationOf(part.to, homeDomain);
  const isIncoming = callee
    ? !isOwn
    : session.method !== 'REGISTER' &&
      (destination === 'own' ? isStranger : caller === 'foreign' && destination === 'unknown');
  return isIncoming
    ? { ...part, party: callee?.uri ?? part.to, role: 'terminating', isOwed: false }
    : { ...part, role: 'originating', isOwed: !isStranger };
}

function onwardCharge(session: Session, part: Part, network: Network): Judged {
  const isDiverted = part.role === 'diverter';
  if (!isDiverted && isSameParty(part.party, session.callingParty)) {
    const { party, role, isOwed } = callerCharge(session, part, network);
    if (role === 'originating') return { ...part, party, role, isOwed };
  }
  const isOwn = (uri: string | null): boolean =>
    isServed(session, uri) || affiliationOf(uri, network.homeDomain) === 'own';
  const party = (isDiverted ? servedDiverterOf(session, part.party) : undefined) ?? part.party;
  const isUnknownCaller =
    part.role === 'caller' &&
    isUser(party, session) &&
    affiliationOf(party, network.homeDomain) === 'unknown';
  const isOwed = isOwn(party) || isUnknownCaller;
  return !isOwed && isOwn(part.to)
    ? { ...part, party: part.to, role: 'terminating', isOwed }
    : { ...part, party, role: isDiverted ? 'forwarding' : 'originating', isOwed };
}

/** Nobody has an account as `anonymous`, and a message from a bare host is a gateway's. */
function isUser(uri: string | null, { method }: Session): boolean {
  return uri !== null && !isAnonymous(uri) && !(method === 'MESSAGE' && /^sips?:[^@]*$/.test(uri));
}
