import type { Session } from '../correlation/session.js';
import type { Avps } from '../diameter/avp.js';
import { APPLICATION } from '../diameter/dictionary.js';
import { dateOf, imsInformation, subscriptionId } from './ims-information.js';
import type { DiameterSettings } from './settings.js';

const EVENT_REQUEST = 4;
const DIRECT_DEBITING = 0;
const MULTIPLE_SERVICES_SUPPORTED = 1;

/** What follows the routing AVPs in a Credit-Control-Request that debits (RFC 8506 §6.3). */
export function debitAvps(session: Session, settings: DiameterSettings): Avps {
  return {
    'Auth-Application-Id': APPLICATION.creditControl,
    'Service-Context-Id': settings.serviceContextId,
    'CC-Request-Type': EVENT_REQUEST,
    'CC-Request-Number': 0,
    'Event-Timestamp': dateOf(session.answeredAt ?? session.startedAt),
    'Subscription-Id': subscriptionId(session),
    'Requested-Action': DIRECT_DEBITING,
    // 3GPP has the units inside this group, never at the top (TS 32.299 §6.4.2).
    'Multiple-Services-Indicator': MULTIPLE_SERVICES_SUPPORTED,
    'Multiple-Services-Credit-Control': {
      'Requested-Service-Unit':
        session.answeredAt === null
          ? { 'CC-Service-Specific-Units': 1n }
          : { 'CC-Time': Math.ceil((session.durationMs ?? 0) / 1000) },
      'Service-Identifier': settings.serviceIdentifier,
      'Rating-Group': settings.ratingGroup,
    },
    'Service-Information': { 'IMS-Information': imsInformation(session, 'debit', settings) },
  };
}
