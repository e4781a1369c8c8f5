export interface Header {
  /** Lower case, with a compact name written out. */
  readonly name: string;
  /** Unfolded and trimmed. */
  readonly value: string;
}

export interface SipMessage {
  /** The request's method, or for a response the method in its CSeq. */
  readonly method: string;
  /** The Request-URI; null in a response. */
  readonly uri: string | null;
  /** The status code; null in a request. */
  readonly status: number | null;
  readonly callId: string;
  readonly cseq: number;
  readonly headers: readonly Header[];
  readonly body: string;
}

export type StartLine = { method: string; uri: string | null } | { status: number };

export type SipFault = 'not-sip' | 'missing-call-id' | 'missing-cseq';

/** The message cannot be placed in any call. */
export class SipError extends Error {
  constructor(
    readonly fault: SipFault,
    detail: string,
  ) {
    super(detail);
  }
}

export function headerValue(headers: readonly Header[], name: string): string | undefined {
  for (const header of headers) if (header.name === name) return header.value;
  return undefined;
}

export function headerValues(headers: readonly Header[], name: string): string[] {
  const values: string[] = [];
  for (const header of headers) if (header.name === name) values.push(header.value);
  return values;
}

// RFC 3261 §20.16. The bound is wider than the RFC's 2^31, which some equipment passes.
// A method may have any length (RFC 4475 §3.1.1.2).
const CSEQ = /^(\d{1,15})(?:\s+([\w.!%*+`'~-]+))?$/;

/** Puts a message together from its parts. Throws a SipError without a Call-ID or CSeq. */
export function buildMessage(
  start: StartLine,
  headers: readonly Header[],
  body: string,
): SipMessage {
  const callId = headerValue(headers, 'call-id');
  if (!callId) throw new SipError('missing-call-id', 'the message has no Call-ID');

  const cseqText = headerValue(headers, 'cseq');
  if (!cseqText) throw new SipError('missing-cseq', 'the message has no CSeq');
  const cseq = CSEQ.exec(cseqText);
  const isRequest = 'method' in start;
  const method = isRequest ? start.method : cseq?.[2];
  if (!cseq || !method) throw new SipError('missing-cseq', 'CSeq is not a number and a method');

  return {
    method: method.toUpperCase(),
    uri: isRequest ? start.uri : null,
    status: isRequest ? null : start.status,
    callId,
    cseq: Number(cseq[1]),
    headers,
    body,
  };
}
