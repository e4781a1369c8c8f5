// What a message says of a session that is no call or text. Any sender can write these marks, so
// none of them decides a kind alone. They are stored, and must not change.
import { bodyPartsOf, type BodyPart } from '../../sip/body.js';
import { headerValue, type Header, type SipMessage } from '../../sip/message.js';
import { hasOtherMessageStream, isOneWay, isSdp } from '../../sip/sdp.js';

export type Mark =
  /** RFC 7866 §6.1: from the side that has a call recorded, and from the recorder. */
  | 'recording-client'
  | 'recording-server'
  /** No stream of its SDP is for both sending and receiving. */
  | 'one-way'
  /** TS 24.390 §4.5: it has a USSD body, or takes that Info Package. */
  | 'ussd'
  /** Its SDP has a stream that is called `message` and is not MSRP. */
  | 'no-msrp'
  /** A MESSAGE whose body is for a program, and no text in any wrapping. */
  | 'notice';

const MARK = ':mark';
const USSD = 'application/vnd.3gpp.ussd+xml';
const FOR_A_PROGRAM = /^application\/(?:[^;]*\+)?(?:xml|json)\s*(?:;|$)/i;
/** Spares the usual message a second look at its body. */
const MAY_BE_MARKED = /ussd|\na=(?:sendonly|recvonly|inactive)|\nm=message/i;

export function hasMark({ headers }: { readonly headers: readonly Header[] }, mark: Mark): boolean {
  return headers.some(({ name, value }) => name === MARK && value === mark);
}

export function addServiceMarks(message: SipMessage, initial: boolean, facts: Header[]): void {
  const { method, status, headers, body } = message;
  const add = (mark: Mark | null): void => {
    if (mark && !hasMark({ headers: facts }, mark)) facts.push({ name: MARK, value: mark });
  };
  if (method === 'INVITE' && (initial || status === 200))
    for (const header of headers) add(markOfHeader(header));
  if (method === 'MESSAGE') {
    if (initial && FOR_A_PROGRAM.test(headerValue(headers, 'content-type') ?? '')) add('notice');
  } else if (body !== '' && MAY_BE_MARKED.test(body)) {
    const parts = bodyPartsOf(headerValue(headers, 'content-type') ?? '', body);
    for (const mark of marksOfBody(parts)) add(mark);
  }
}

function markOfHeader({ name, value }: Header): Mark | null {
  if (name === 'require') return /\bsiprec\b/i.test(value) ? 'recording-client' : null;
  if (name === 'recv-info') return /\bg\.3gpp\.ussd\b/i.test(value) ? 'ussd' : null;
  const tag = name === 'contact' ? /;\s*\+sip\.sr([cs])\b/i.exec(value)?.[1] : undefined;
  if (tag === undefined) return null;
  return tag.toLowerCase() === 'c' ? 'recording-client' : 'recording-server';
}

function marksOfBody(parts: readonly BodyPart[]): (Mark | null)[] {
  const descriptions = parts.filter(isSdp).map(({ content }) => content);
  return [
    parts.some(({ type }) => type === USSD) ? 'ussd' : null,
    descriptions.length > 0 && descriptions.every(isOneWay) ? 'one-way' : null,
    descriptions.some(hasOtherMessageStream) ? 'no-msrp' : null,
  ];
}
