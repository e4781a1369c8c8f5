// A session in the AVPs that Rf and Ro share (TS 32.299 §7.2).
import type { Charge, RecordType } from '../../correlation/delivery.js';
import type { IoiPair, Session } from '../../correlation/session.js';
import { payerOf, type BilledCharge } from '../../correlation/session-of-charge.js';
import type { Avps } from '../../diameter/avp.js';
import { userOf } from '../../sip/uri.js';
import type { RecordSettings } from '../settings.js';
import { addressOf, mediaComponents } from './access-charging.js';
import { accessNetworkInformation } from './access-network-information.js';

const ROLE_OF_NODE = { originating: 0, terminating: 1, forwarding: 2 } as const;
const SUBSCRIPTION_ID_TYPE = { e164: 0, sipUri: 2, private: 4 } as const;
const CAUSE = {
  deregistered: -3,
  subscriptionEnded: -2,
  transactionSucceeded: -1,
  normalEnd: 0,
  unspecifiedError: 1,
} as const;

/** Takes the session as `sessionOfCharge` gives it. */
export function imsInformation(
  session: Session,
  { role, chargeable, toE164 }: BilledCharge,
  record: RecordType,
  { nodeFunctionality, forwardingRole }: RecordSettings,
): Avps {
  const [isStart, isStop] = [record === 'start', record === 'stop'];
  const { routing, releaseCause, calledParty } = session;
  // A tariff knows no dialling prefix.
  const isRewritten = !!toE164 && userOf(calledParty ?? '') !== toE164;
  const access = role === 'terminating' ? session.access.callee : session.access.caller;
  return {
    // No BYE ended a call that timed out.
    'Event-Type':
      isStop && session.state === 'timed-out'
        ? null
        : { 'SIP-Method': isStop ? 'BYE' : session.method, Expires: expiresOf(session) },
    'Role-Of-Node': ROLE_OF_NODE[role === 'forwarding' ? forwardingRole : role],
    'Node-Functionality': nodeFunctionality,
    'User-Session-Id': session.callIds[0],
    'Calling-Party-Address': session.callingParty ?? 'unknown',
    'Called-Party-Address': isRewritten ? `tel:${toE164}` : calledParty,
    'Requested-Party-Address': isRewritten ? calledParty : null,
    'Number-Portability-Routing-Information': routing.routingNumber,
    'Associated-URI': session.associatedUris,
    'Time-Stamps': isStop
      ? timeStamps(session.endedAt, null)
      : timeStamps(session.startedAt, session.answeredAt ?? finalResponseTime(session)),
    'Inter-Operator-Identifier': interOperatorIdentifiers(session),
    'IMS-Charging-Identifier': session.icid,
    'SDP-Media-Component': mediaComponents(session),
    'Trunk-Group-Id': trunkGroups(session),
    'Service-Specific-Info': chargeable ? null : { 'Service-Specific-Data': 'no-charge' },
    'Cause-Code': isStart ? null : causeCode(session),
    'Reason-Header':
      isStart || !releaseCause ? null : `${releaseCause.protocol};cause=${releaseCause.code}`,
    'Access-Network-Information': access && accessNetworkInformation(access),
    'Transit-IOI-List': transitIoiLists(session),
    // The group has room for one of each.
    'Related-IMS-Charging-Identifier': session.relatedIcids[0],
    'Related-IMS-Charging-Identifier-Node': addressOf(session.relatedIcidGeneratedAt),
    'IMS-Visited-Network-Identifier': session.visitedNetworks[0],
  };
}

function expiresOf({ expires }: Session): number | null {
  return expires === null ? null : Math.min(expires, 2 ** 32 - 1);
}

function trunkGroups({ routing: { incomingTrunk, outgoingTrunk } }: Session): Avps | null {
  if (incomingTrunk === null && outgoingTrunk === null) return null;
  return { 'Incoming-Trunk-Group-Id': incomingTrunk, 'Outgoing-Trunk-Group-Id': outgoingTrunk };
}

/** Each second begun counts. */
export function secondsOf({ durationMs }: Charge): number | null {
  return durationMs === null ? null : Math.ceil(durationMs / 1000);
}

export function dateOf(time: string | null): Date | null {
  return time === null ? null : new Date(time);
}

function finalResponseTime({ statusCode, endedAt }: Session): string | null {
  return statusCode === null ? null : endedAt;
}

function timeStamps(requestTime: string | null, responseTime: string | null): Avps | null {
  const [request, response] = [dateOf(requestTime), dateOf(responseTime)];
  if (!request && !response) return null;
  return {
    'SIP-Request-Timestamp': request,
    'SIP-Response-Timestamp': response,
    'SIP-Request-Timestamp-Fraction': request?.getUTCMilliseconds(),
    'SIP-Response-Timestamp-Fraction': response?.getUTCMilliseconds(),
  };
}

/** Types 1 and 3 get back the prefix that they had in SIP; nothing else tells the pairs apart. */
function interOperatorIdentifiers({ ioiPairs }: Session): Avps[] {
  const written = ({ type }: IoiPair, name: string | null): string | null =>
    name === null || type === 2 ? name : `Type ${type}${name}`;
  return ioiPairs.map((pair) => ({
    'Originating-IOI': written(pair, pair.orig),
    'Terminating-IOI': written(pair, pair.term),
  }));
}

/** The request's list and then the response's, so `unknown` holds the place of a missing first. */
function transitIoiLists({ transitIoi }: Session): string[] {
  const [request, response] = [transitIoi.request, transitIoi.response].map((entries) =>
    entries.map(({ name, index }) => (name === null ? 'void' : `${name}.${index}`)).join(),
  );
  if (response) return [request || 'unknown', response];
  return request ? [request] : [];
}

/** §7.2.35 */
function causeCode({ state, statusCode, answeredAt, method, expires }: Session): number {
  if (state === 'timed-out' || statusCode === null) return CAUSE.unspecifiedError;
  if (answeredAt !== null) return CAUSE.normalEnd;
  if (statusCode < 300 && expires === 0)
    return method === 'REGISTER' ? CAUSE.deregistered : CAUSE.subscriptionEnded;
  if (statusCode === 200) return CAUSE.transactionSucceeded;
  return statusCode < 400 ? -statusCode : statusCode;
}

/** RFC 8506 §8.46: the account, or the party as the call named them and then in the other form. */
export function subscriptionIds(session: Session, charge: BilledCharge): Avps[] {
  const { party } = charge;
  const { account, e164, sipUri } = payerOf(session, charge);
  if (account !== undefined || party === null) return idOf(SUBSCRIPTION_ID_TYPE.private, account);
  const [number, uri] = [
    idOf(SUBSCRIPTION_ID_TYPE.e164, e164),
    idOf(SUBSCRIPTION_ID_TYPE.sipUri, sipUri),
  ];
  if (party === sipUri) return [...uri, ...number];
  return [...(e164 === undefined ? idOf(SUBSCRIPTION_ID_TYPE.private, party) : number), ...uri];
}

function idOf(type: number, data: string | undefined): Avps[] {
  return data === undefined ? [] : [{ 'Subscription-Id-Type': type, 'Subscription-Id-Data': data }];
}
