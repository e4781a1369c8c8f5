import type { Attempt } from '../correlation/delivery.js';
import { allOf, oneOf } from '../diameter/avp.js';
import type { Message, Request } from '../diameter/message.js';
import {
  describeResult,
  isProtocolError,
  isSuccess,
  isTransient,
  resultCodeOf,
} from '../diameter/result-codes.js';

/** What came of one request. */
export type Verdict = Pick<Attempt, 'outcome' | 'resultCode' | 'reason'>;

// RFC 8506 §9.1: in the transient class, but about the user, so another server would say the same.
const ABOUT_THE_USER: Readonly<Record<number, Verdict['outcome']>> = {
  4010: 'refused',
  4011: 'accepted',
  4012: 'refused',
};

export function unanswered(reason: string): Verdict {
  return { outcome: 'unanswered', resultCode: null, reason };
}

export function verdictOf(request: Request, { avps }: Message): Verdict {
  const overall = resultCodeOf(avps);
  if (overall === undefined) return unanswered('the answer has no Result-Code');
  // An answer with a protocol error need not name the session (RFC 6733 §7.2).
  const sessionId = oneOf(request.avps, 'Session-Id');
  if ((oneOf(avps, 'Session-Id') ?? sessionId) !== sessionId)
    return unanswered('the answer is for another Session-Id');

  // A debit can fail inside an answer that is a success as a whole.
  const inner = allOf(avps, 'Multiple-Services-Credit-Control').map(resultCodeOf);
  const resultCode =
    [overall, ...inner].find((code) => code !== undefined && !isSuccess(code)) ?? overall;

  // Error-Message and the failed value can quote a user's location, so only the code is kept.
  const failed = oneOf(avps, 'Failed-AVP');
  const blame = failed && failed.length >= 4 ? ` (AVP ${failed.readUInt32BE()})` : '';
  return { outcome: outcomeOf(resultCode), resultCode, reason: describeResult(resultCode) + blame };
}

/** A redirect is `deferred` like any protocol error: only listed peers are dialled. */
function outcomeOf(code: number): Verdict['outcome'] {
  if (isSuccess(code)) return 'accepted';
  return (
    ABOUT_THE_USER[code] ?? (isProtocolError(code) || isTransient(code) ? 'deferred' : 'refused')
  );
}
