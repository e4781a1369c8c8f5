// A session in the AVPs that Rf and Ro share (TS 32.299 §7.2).
import type { RecordType } from '../correlation/delivery.js';
import type { IoiPair, Session } from '../correlation/session.js';
import type { Avps } from '../diameter/avp.js';
import { accessNetworkInformation } from './access-network-information.js';
import type { DiameterSettings } from './settings.js';

const ORIGINATING_ROLE = 0;
const SUBSCRIPTION_ID_TYPE = { e164: 0, sipUri: 2, private: 4 } as const;
const CAUSE = { transactionSucceeded: -1, normalEnd: 0, unspecifiedError: 1 } as const;

export function imsInformation(
  session: Session,
  record: RecordType,
  { nodeFunctionality }: DiameterSettings,
): Avps {
  const isStop = record === 'stop';
  const { caller } = session.access;
  return {
    // No BYE ended a call that timed out.
    'Event-Type':
      isStop && session.state === 'timed-out'
        ? null
        : { 'SIP-Method': isStop ? 'BYE' : session.method },
    'Role-Of-Node': ORIGINATING_ROLE,
    'Node-Functionality': nodeFunctionality,
    'User-Session-Id': session.callIds[0],
    'Calling-Party-Address': session.callingParty ?? 'unknown',
    'Called-Party-Address': session.calledParty,
    'Associated-URI': session.associatedUris,
    'Time-Stamps': isStop
      ? timeStamps(session.endedAt, null)
      : timeStamps(session.startedAt, session.answeredAt ?? finalResponseTime(session)),
    'Inter-Operator-Identifier': interOperatorIdentifiers(session),
    'IMS-Charging-Identifier': session.icid,
    'Cause-Code': record === 'start' ? null : causeCode(session),
    'Access-Network-Information': caller && accessNetworkInformation(caller),
    'Transit-IOI-List': transitIoiLists(session),
    // The group has room for one of each.
    'Related-IMS-Charging-Identifier': session.relatedIcids[0],
    'IMS-Visited-Network-Identifier': session.visitedNetworks[0],
  };
}

/** Who pays: the user served on the originating side (TS 32.260 §5.1.6), else the caller. */
export function subscriptionId({ servedUsers, callingParty }: Session): Avps | null {
  const uri = servedUsers.find(({ sessionCase }) => sessionCase === 'orig')?.uri ?? callingParty;
  if (uri === null) return null;
  const { e164, sipUri, private: other } = SUBSCRIPTION_ID_TYPE;
  const number = /^tel:\+([\d().-]+)$/.exec(uri)?.[1]?.replace(/\D/g, '');
  return {
    'Subscription-Id-Type': number ? e164 : /^sips?:/.test(uri) ? sipUri : other,
    'Subscription-Id-Data': number || uri,
  };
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
function causeCode({ state, statusCode, answeredAt }: Session): number {
  if (state === 'timed-out' || statusCode === null) return CAUSE.unspecifiedError;
  if (answeredAt !== null) return CAUSE.normalEnd;
  if (statusCode === 200) return CAUSE.transactionSucceeded;
  return statusCode < 400 ? -statusCode : statusCode;
}
