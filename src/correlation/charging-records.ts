import type { RecordType } from './delivery.js';
import type { ChargingFunctionKind } from './policy.js';
import type { Session } from './session.js';

/** The records that a charging function gets of a session that is over, in order. */
export function chargingRecordsOf(session: Session, kind: ChargingFunctionKind): RecordType[] {
  const { method, state, statusCode, answeredAt, durationMs } = session;
  const isAnsweredCall = answeredAt !== null && durationMs !== null;
  if (kind === 'ecf')
    return isAnsweredCall || (method === 'MESSAGE' && state === 'completed') ? ['debit'] : [];
  if (isAnsweredCall) return ['start', 'stop'];
  // A challenge only asks for the request again, with credentials.
  return statusCode === 401 || statusCode === 407 ? [] : ['event'];
}
