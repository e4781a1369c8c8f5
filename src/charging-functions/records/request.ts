import { sessionOfCharge } from '../../correlation/session-of-charge.js';
import type { Avps } from '../../diameter/avp.js';
import { APPLICATION, COMMAND } from '../../diameter/dictionary.js';
import { FLAG, type Request } from '../../diameter/message.js';
import type { RecordSettings } from '../settings.js';
import type { NextRecord } from './next-record.js';
import { accountingAvps } from './rf.js';
import { debitAvps } from './ro.js';

/** An agent that hides its servers' names may be unable to route by them. */
const MAX_MISROUTED_STOPS = 3;

/** `routing` has the origin and the destination. */
export function requestOf(next: NextRecord, routing: Avps, settings: RecordSettings): Request {
  const { part, charge, type } = next;
  const session = sessionOfCharge(next.session, charge);
  const isDebit = type === 'debit';
  const isRepeat = next.isUnanswered || next.isStartAgain;
  const server = type === 'stop' && (part.misroutedStops ?? 0) < MAX_MISROUTED_STOPS && part.server;
  return {
    flags: FLAG.request | FLAG.proxiable | (isRepeat ? FLAG.retransmitted : 0),
    command: isDebit ? COMMAND.creditControl : COMMAND.accounting,
    application: isDebit ? APPLICATION.creditControl : APPLICATION.accounting,
    endToEndId: next.endToEndId,
    avps: {
      'Session-Id': next.diameterSessionId,
      ...routing,
      // Otherwise an agent may give the Stop to any server of the realm (RFC 6733 §6.1).
      ...(server && { 'Destination-Host': server }),
      ...(isDebit
        ? debitAvps(session, charge, settings)
        : accountingAvps(session, charge, type, settings)),
    },
  };
}
