import type { BilledCharge } from '../../correlation/session-of-charge.js';
import type { Session } from '../../correlation/session.js';
import type { Avps } from '../../diameter/avp.js';
import { APPLICATION } from '../../diameter/dictionary.js';
import type { RecordSettings } from '../settings.js';
import { dateOf, imsInformation, secondsOf, subscriptionIds } from './shared-avps.js';

const EVENT_REQUEST = 4;
const DIRECT_DEBITING = 0;
const MULTIPLE_SERVICES_SUPPORTED = 1;

/** What follows the routing AVPs in a Credit-Control-Request that debits (RFC 8506 §6.3). */
export function debitAvps(session: Session, charge: BilledCharge, settings: RecordSettings): Avps {
  const seconds = secondsOf(charge);
  return {
    'Auth-Application-Id': APPLICATION.creditControl,
    'Service-Context-Id': settings.serviceContextId,
    'CC-Request-Type': EVENT_REQUEST,
    'CC-Request-Number': 0,
    'Event-Timestamp': dateOf(session.answeredAt ?? session.startedAt),
    'Subscription-Id': subscriptionIds(session, charge),
    'Requested-Action': DIRECT_DEBITING,
    // 3GPP has the units inside this group, never at the top (TS 32.299 §6.4.2).
    'Multiple-Services-Indicator': MULTIPLE_SERVICES_SUPPORTED,
    'Multiple-Services-Credit-Control': {
      'Requested-Service-Unit':
        seconds === null ? { 'CC-Service-Specific-Units': 1n } : { 'CC-Time': seconds },
      'Service-Identifier': settings.serviceIdentifier,
      'Rating-Group': settings.ratingGroup,
    },
    'Service-Information': {
      'IMS-Information': imsInformation(session, charge, 'debit', settings),
    },
  };
}
