import type { RecordType } from '../correlation/delivery.js';
import { without, type Avps } from '../diameter/avp.js';
import { APPLICATION, COMMAND } from '../diameter/dictionary.js';
import { FLAG, type Request } from '../diameter/message.js';
import type { Claim } from '../ledger/outbox/claim-deliveries.js';
import { accountingAvps } from './rf.js';
import { debitAvps } from './ro.js';
import type { DiameterSettings, PeerSettings } from './settings.js';

/** `routing` has the origin and the destination. */
export function requestOf(
  { session, diameterSessionId, endToEndId, unanswered }: Claim,
  record: RecordType,
  routing: Avps,
  settings: DiameterSettings & Pick<PeerSettings, 'omitAvps'>,
): Request {
  const isDebit = record === 'debit';
  const content = isDebit
    ? debitAvps(session, settings)
    : accountingAvps(session, record, settings);
  return {
    flags: FLAG.request | FLAG.proxiable | (unanswered ? FLAG.retransmitted : 0),
    command: isDebit ? COMMAND.creditControl : COMMAND.accounting,
    application: isDebit ? APPLICATION.creditControl : APPLICATION.accounting,
    endToEndId,
    avps: {
      'Session-Id': diameterSessionId,
      ...routing,
      ...without(content, settings.omitAvps),
    },
  };
}
