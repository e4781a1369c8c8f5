import { CALL_START, shortCall } from './short-call.js';

interface LegOptions {
  /** A header for the INVITE. */
  request?: string;
  /** A header for its responses. */
  response?: string;
  from?: string;
  to?: string;
  afterMs?: number;
}

/** One leg of a call without an icid, as a B2BUA reports it. */
export function legEvents(callId: string, options: LegOptions = {}) {
  const { request, response, from = 'alice', to = 'bob', afterMs = 0 } = options;
  return shortCall(callId).map(({ time, sip, fromCaller }) => {
    const header = time === CALL_START ? request : fromCaller ? undefined : response;
    return {
      time: time + afterMs,
      node: 'pbx',
      sip: sip
        .replace(/P-Charging-Vector.*\r\n/, '')
        .replace('CSeq', header ? `${header}\r\nCSeq` : 'CSeq')
        .replaceAll('alice', from)
        .replaceAll('bob', to),
    };
  });
}
