// Who owes what for a session. An account decides where there is one, and else the users' names do.
import { e164Of } from './network/e164.js';
import type { Network } from './network/network.js';
import { isAnonymous, isSameParty } from './network/numbers.js';
import type { Share } from './parts/shares.js';
import type { ChargingFunctionKind } from './policy.js';
import type { ChargedParty, Session, SessionCharge, SessionKind } from './session.js';
import {
  affiliationOf,
  isServed,
  servedCallerOf,
  servedDiverterOf,
} from './subscriber/own-users.js';
import { isoTime } from './support/time.js';

/** A charge as it stands if its share is used, and the session is of a kind that costs anything. */
export type Due = SessionCharge;

type Verdict = Pick<SessionCharge, 'party' | 'role' | 'chargeable' | 'reason'>;

const FREE_KINDS: Partial<Record<SessionKind, string>> = {
  emergency: 'emergencies are free',
  'message-report': 'a report is free',
  unattached: 'no incoming call explains it',
  recording: 'a recording is no call',
  ussd: 'USSD is no call',
  chat: 'a chat is no call',
  other: 'no subscriber sent it',
};

export function duesOf(session: Session, shares: readonly Share[], network: Network): Due[] {
  return shares.map((share, at) => {
    const { party, role, chargeable, reason } = verdictOn(session, share, at === 0, network);
    const partyE164 =
      party === share.party
        ? share.partyE164
        : party === share.to
          ? share.toE164
          : e164Of(party, network);
    return {
      party,
      partyE164,
      account: share.account?.id ?? null,
      role,
      to: share.to,
      toE164: share.toE164,
      outgoingAccount: share.outgoingAccount?.id ?? null,
      answeredAt: at === 0 ? session.answeredAt : isoTime(share.answeredAt),
      durationMs: share.answeredAt === null ? null : (share.durationMs ?? session.durationMs),
      chargeable,
      reason,
    };
  });
}

/** The dues, less what was not used. Of a call that nobody answered only the caller's is left. */
export function chargesFrom(session: Session, dues: readonly Due[]): SessionCharge[] {
  const { method, state, kind, durationMs } = session;
  const isSent = method === 'MESSAGE' && state === 'completed';
  const whyFree = (due: Due): string | undefined => {
    if (kind !== null && kind in FREE_KINDS) return FREE_KINDS[kind];
    if (method !== 'INVITE') return isSent ? undefined : 'it was not accepted';
    if (state === 'active' || state === 'setup') return 'the call is not over';
    if (due.durationMs === null) return 'it was not answered';
    return due.durationMs === 0 ? 'it has no talk time' : undefined;
  };
  const shown = dues.filter((due, at) => at === 0 || isSent || due.answeredAt !== null);
  return shown.map((due) => {
    const reason = due.chargeable || kind === 'unattached' ? whyFree(due) : undefined;
    const timed = durationMs === null ? { ...due, durationMs: null } : due;
    return reason === undefined ? timed : { ...timed, chargeable: false, reason };
  });
}

/**
 * What a charging function gets records of, for a session that is over. Only a record that was
 * stored without `charges`, or a request such as a REGISTER, has them worked out here.
 */
export function chargesOf(
  session: Session,
  kind: ChargingFunctionKind,
  network: Network,
): SessionCharge[] {
  // A challenge only asks for the request again, with credentials.
  if (session.statusCode === 401 || session.statusCode === 407) return [];
  const charges =
    session.charges.length > 0
      ? session.charges
      : chargesFrom(session, duesOf(session, sharesShownBy(session, network), network));
  return charges.filter(({ chargeable }) => chargeable || kind === 'ccf');
}

function sharesShownBy(session: Session, network: Network): Share[] {
  const { chargedParties, callingParty: party, calledParty: to, durationMs } = session;
  const whole: ChargedParty = { party, role: 'caller', to, private: false, durationMs };
  const answeredAt = session.answeredAt === null ? null : Date.parse(session.answeredAt);
  return (chargedParties.length > 0 ? chargedParties : [whole]).map((part) => ({
    ...part,
    partyE164: e164Of(part.party, network),
    toE164: e164Of(part.to, network),
    account: undefined,
    outgoingAccount: undefined,
    // Only a part's length is known, and it is taken to end with the call.
    answeredAt:
      answeredAt && answeredAt + Math.max((durationMs ?? 0) - (part.durationMs ?? Infinity), 0),
    reason: part.role === 'caller' ? 'it placed the call' : 'it sent the call on',
    origin: 'unknown',
  }));
}

function verdictOn(session: Session, share: Share, isFirst: boolean, network: Network): Verdict {
  const { account, origin, party, reason } = share;
  const role = share.role === 'diverter' ? 'forwarding' : 'originating';
  if (origin === 'before')
    return { party, role, chargeable: false, reason: 'it lies before the trunk' };
  if (origin === 'element' && session.method === 'MESSAGE' && isFirst && !account)
    return { party, role, chargeable: false, reason: 'an element delivers it' };
  if (account?.kind === 'customer') return { party, role, chargeable: true, reason };
  if (account && origin === 'trunk')
    return {
      party: calleeOf(session, share) ?? share.to,
      role: 'terminating',
      chargeable: false,
      reason: 'a carrier brought it',
    };
  if (account) return { party, role, chargeable: false, reason: 'its payer is a carrier' };
  if (session.kind === 'unattached') return { party, role, chargeable: false, reason };
  return isFirst ? callersVerdict(session, share, network) : onwardVerdict(session, share, network);
}

/** The user who was served as the callee, if a node says so. */
function calleeOf({ servedUsers }: Session, { to }: Share): string | undefined {
  const callees = servedUsers.filter(
    ({ sessionCase }) => sessionCase === 'term' || sessionCase === 'orig-cdiv',
  );
  return (callees.find(({ uri }) => isSameParty(uri, to)) ?? callees[0])?.uri;
}

const NO_SUBSCRIBER = 'its payer is no subscriber';
const INCOMING = 'it came from another network';

function callersVerdict(session: Session, share: Share, { homeDomain }: Network): Verdict {
  const { party, to, reason } = share;
  const served = servedCallerOf(session);
  if (served) return { party: served, role: 'originating', chargeable: true, reason };

  const caller = affiliationOf(party, homeDomain);
  const callee = calleeOf(session, share);
  // A stored message is delivered by a request of its own, which its sender has paid for already.
  const isOwn = caller === 'own' && !(callee && session.method === 'MESSAGE');
  const isStranger = caller === 'foreign' || !isUser(party, session);
  const destination = affiliationOf(to, homeDomain);
  const isIncoming = callee
    ? !isOwn
    : session.method !== 'REGISTER' &&
      (destination === 'own' ? isStranger : caller === 'foreign' && destination === 'unknown');
  return isIncoming
    ? { party: callee ?? to, role: 'terminating', chargeable: false, reason: INCOMING }
    : {
        party,
        role: 'originating',
        chargeable: !isStranger,
        reason: isStranger ? NO_SUBSCRIBER : reason,
      };
}

function onwardVerdict(session: Session, share: Share, network: Network): Verdict {
  const isDiverted = share.role === 'diverter';
  if (!isDiverted && isSameParty(share.party, session.callingParty)) {
    const callers = callersVerdict(session, share, network);
    if (callers.role === 'originating') return callers;
  }
  const isOwn = (uri: string | null): boolean =>
    isServed(session, uri) || affiliationOf(uri, network.homeDomain) === 'own';
  const party = (isDiverted ? servedDiverterOf(session, share.party) : undefined) ?? share.party;
  // An element sends a call on only for a user of its own network.
  const isTakenForOwn =
    (share.role === 'caller' || share.origin === 'element' || share.origin === 'edge') &&
    isUser(party, session) &&
    affiliationOf(party, network.homeDomain) === 'unknown';
  const chargeable = isOwn(party) || isTakenForOwn;
  if (!chargeable && isOwn(share.to))
    return { party: share.to, role: 'terminating', chargeable, reason: INCOMING };
  const role = isDiverted ? 'forwarding' : 'originating';
  return { party, role, chargeable, reason: chargeable ? share.reason : NO_SUBSCRIBER };
}

/** Nobody has an account as `anonymous`, and a message from a bare host is a gateway's. */
function isUser(uri: string | null, { method }: Session): boolean {
  return uri !== null && !isAnonymous(uri) && !(method === 'MESSAGE' && /^sips?:[^@]*$/.test(uri));
}
