import type { RecordType } from '../correlation/delivery.js';
import type { Avps } from '../diameter/avp.js';
import { APPLICATION, COMMAND } from '../diameter/dictionary.js';
import { FLAG, type Request } from '../diameter/message.js';
import type { Claim } from '../ledger/outbox/claim-deliveries.js';
import { accountingAvps } from './rf.js';
import { debitAvps } from './ro.js';
import type { DiameterSettings } from './settings.js';

/** `routing` has the origin and the destination. */
export function requestOf(
  { session, diameterSessionId, endToEndId, unanswered }: Claim,
  record: RecordType,
  routing: Avps,
  settings: DiameterSettings,
): Request {
  const isDebit = record === 'debit';
  return {
    flags: FLAG.request | FLAG.proxiable | (unanswered ? FLAG.retransmitted : 0),
    command: isDebit ? COMMAND.creditControl : COMMAND.accounting,
    application: isDebit ? APPLICATION.creditControl : APPLICATION.accounting,
    endToEndId,
    avps: {
      'Session-Id': diameterSessionId,
      ...routing,
      ...(isDebit ? debitAvps(session, settings) : accountingAvps(session, record, settings)),
    },
  };
}
