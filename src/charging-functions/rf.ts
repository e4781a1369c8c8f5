import type { Session } from '../correlation/session.js';
import type { Avps } from '../diameter/avp.js';
import { APPLICATION } from '../diameter/dictionary.js';
import { dateOf, imsInformation, subscriptionId } from './ims-information.js';
import type { DiameterSettings } from './settings.js';

export const ACCOUNTING_RECORD_TYPES = { event: 1, start: 2, stop: 4 } as const;

/** What follows the routing AVPs in an Accounting-Request (TS 32.299 §6.2.2). */
export function accountingAvps(
  session: Session,
  record: keyof typeof ACCOUNTING_RECORD_TYPES,
  settings: DiameterSettings,
): Avps {
  return {
    'Accounting-Record-Type': ACCOUNTING_RECORD_TYPES[record],
    'Accounting-Record-Number': record === 'stop' ? 1 : 0,
    'Acct-Application-Id': APPLICATION.accounting,
    'Event-Timestamp': dateOf(record === 'start' ? session.answeredAt : session.endedAt),
    'Service-Context-Id': settings.serviceContextId,
    'Service-Information': {
      'Subscription-Id': subscriptionId(session),
      'IMS-Information': imsInformation(session, record, settings),
    },
  };
}
