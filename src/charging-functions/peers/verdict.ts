import type { Attempt } from '../../correlation/delivery.js';
import { allOf, oneOf, type Avps } from '../../diameter/avp.js';
import type { Message, Request } from '../../diameter/message.js';
import {
  describeResult,
  isProtocolError,
  isSuccess,
  isTransient,
  resultCodeOf,
  UNABLE_TO_DELIVER,
  UNKNOWN_SESSION_ID,
} from '../../diameter/result-codes.js';
import type { NextRecord } from '../records/next-record.js';

/** What came of one request. */
export interface Verdict extends Pick<Attempt, 'outcome' | 'resultCode' | 'reason'> {
  /** The Origin-Host of the answer. */
  readonly server?: string;
  /** The code of the AVP that the answer blames. */
  readonly failedAvp?: number;
  /** It is `deferred` for a refusal that is put down to the peer. */
  readonly isRefusal?: boolean;
  /** Of a debit that was made. */
  readonly requestedUnits?: number;
  readonly grantedUnits?: number;
}

const IDENTITY = /^[!-~]{1,255}$/;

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
  const failedAvp = failed && failed.length >= 4 ? failed.readUInt32BE() : undefined;
  const verdict = {
    outcome: outcomeOf(resultCode),
    resultCode,
    reason: describeResult(resultCode) + (failedAvp === undefined ? '' : ` (AVP ${failedAvp})`),
    server: IDENTITY.exec(oneOf(avps, 'Origin-Host') ?? '')?.[0],
    failedAvp,
  };
  return isSuccess(resultCode) ? withUnits(verdict, request.avps, avps) : verdict;
}

/** RFC 8506 §6.3: what a direct debit is granted is what was debited. */
function withUnits(verdict: Verdict, request: Avps, answer: Avps): Verdict {
  for (const unit of ['CC-Time', 'CC-Service-Specific-Units'] as const) {
    const requestedUnits = amountOf(request, 'Requested-Service-Unit', unit);
    if (requestedUnits === undefined) continue;
    const grantedUnits = amountOf(answer, 'Granted-Service-Unit', unit);
    if (grantedUnits === undefined) return { ...verdict, requestedUnits };
    // More than was asked for is a quota, and no charge.
    if (grantedUnits >= requestedUnits)
      return { ...verdict, requestedUnits, grantedUnits: requestedUnits };
    const reason = `${verdict.reason}, but ${grantedUnits} of ${requestedUnits} granted`;
    return { ...verdict, outcome: 'short', reason, requestedUnits, grantedUnits };
  }
  return verdict;
}

/** 3GPP has it in Multiple-Services-Credit-Control, and the RFC allows it at the top. */
function amountOf(
  message: Avps,
  group: 'Requested-Service-Unit' | 'Granted-Service-Unit',
  unit: 'CC-Time' | 'CC-Service-Specific-Units',
): number | undefined {
  return [allOf(message, 'Multiple-Services-Credit-Control'), [message]]
    .map((places) => places.flatMap((avps) => allOf(oneOf(avps, group) ?? {}, unit)).map(Number))
    .find((amounts) => amounts.length > 0)
    ?.reduce((sum, amount) => sum + amount);
}

/** The server that has the Start is out of reach: the agent says so, or has chosen another. */
export function isStopMisrouted({ type, part }: NextRecord, verdict: Verdict): boolean {
  const { resultCode, server } = verdict;
  if (type !== 'stop') return false;
  return (
    resultCode === UNABLE_TO_DELIVER ||
    (resultCode === UNKNOWN_SESSION_ID && server !== part.server)
  );
}

/** A redirect is `deferred` like any protocol error: only listed peers are dialled. */
function outcomeOf(code: number): Verdict['outcome'] {
  if (isSuccess(code)) return 'accepted';
  return (
    ABOUT_THE_USER[code] ?? (isProtocolError(code) || isTransient(code) ? 'deferred' : 'refused')
  );
}
