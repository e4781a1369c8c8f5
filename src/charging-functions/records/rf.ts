import type { BilledCharge } from '../../correlation/session-of-charge.js';
import type { Session } from '../../correlation/session.js';
import type { Avps } from '../../diameter/avp.js';
import { APPLICATION } from '../../diameter/dictionary.js';
import type { RecordSettings } from '../settings.js';
import { psInformation } from './access-charging.js';
import { dateOf, imsInformation, secondsOf, subscriptionIds } from './shared-avps.js';

export const ACCOUNTING_RECORD_TYPES = { event: 1, start: 2, stop: 4 } as const;

/** What follows the routing AVPs in an Accounting-Request (TS 32.299 §6.2.2). */
export function accountingAvps(
  session: Session,
  charge: BilledCharge,
  record: keyof typeof ACCOUNTING_RECORD_TYPES,
  settings: RecordSettings,
): Avps {
  const { answeredAt, endedAt } = session;
  return {
    'Accounting-Record-Type': ACCOUNTING_RECORD_TYPES[record],
    'Accounting-Record-Number': record === 'stop' ? 1 : 0,
    'Acct-Application-Id': APPLICATION.accounting,
    'Event-Timestamp': dateOf(record === 'stop' ? endedAt : (answeredAt ?? endedAt)),
    'Acct-Session-Time': record === 'start' ? null : secondsOf(charge),
    'Service-Context-Id': settings.serviceContextId,
    'Service-Information': {
      'Subscription-Id': subscriptionIds(session, charge),
      'PS-Information': psInformation(session),
      'IMS-Information': imsInformation(session, charge, record, settings),
    },
  };
}
