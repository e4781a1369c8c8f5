import { oneOf, type Avps } from './avp.js';

export const SUCCESS = 2001;
export const COMMAND_UNSUPPORTED = 3001;
export const UNABLE_TO_DELIVER = 3002;
export const TOO_BUSY = 3004;
export const UNKNOWN_SESSION_ID = 5002;

// RFC 6733 §7.1 and RFC 8506 §9.
const MEANINGS: Readonly<Record<number, string>> = {
  2001: 'success',
  2002: 'limited success',
  3001: 'command unsupported',
  3002: 'unable to deliver',
  3003: 'realm not served',
  3004: 'too busy',
  3005: 'loop detected',
  3006: 'redirect indication',
  3007: 'application unsupported',
  3008: 'invalid header bits',
  3009: 'invalid AVP bits',
  3010: 'unknown peer',
  4001: 'authentication rejected',
  4002: 'out of space',
  4003: 'election lost',
  4010: 'end user service denied',
  4011: 'credit control not applicable',
  4012: 'credit limit reached',
  5001: 'AVP unsupported',
  5002: 'unknown session id',
  5003: 'authorization rejected',
  5004: 'invalid AVP value',
  5005: 'missing AVP',
  5008: 'AVP not allowed',
  5010: 'no common application',
  5012: 'unable to comply',
  5014: 'invalid AVP length',
  5017: 'no common security',
  5030: 'user unknown',
  5031: 'rating failed',
};

export const describeResult = (code: number): string => `${code} ${MEANINGS[code] ?? ''}`.trim();

export const isSuccess = (code: number): boolean => code >= 2000 && code < 3000;
export const isProtocolError = (code: number): boolean => code >= 3000 && code < 4000;
export const isTransient = (code: number): boolean => code >= 4000 && code < 5000;

export function resultCodeOf(avps: Avps): number | undefined {
  return (
    oneOf(avps, 'Result-Code') ??
    oneOf(oneOf(avps, 'Experimental-Result') ?? {}, 'Experimental-Result-Code')
  );
}
