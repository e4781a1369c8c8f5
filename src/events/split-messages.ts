// Where SIP messages start and end in a stretch of TCP, as a sniffer mirrors or a capture holds it.
import { RecordError } from './reject.js';

export const USUAL_METHODS =
  'INVITE|ACK|BYE|CANCEL|PRACK|UPDATE|REGISTER|MESSAGE|OPTIONS|SUBSCRIBE|NOTIFY|PUBLISH|REFER|INFO';
export const START_LINE = /^(?:[\w.!%*+`'~-]{1,999} \S+ SIP\/2\.0\r?$|SIP\/2\.0 \d{3})/im;

const HEAD_END = /\n\r?\n/g;
/** Agents that read a log may trim the blank line off, and this header is nearly always the last. */
const TRIMMED_END = /\n(?:content-length|l)[ \t]*:[ \t]*0\s*$/i;
const CONTENT_LENGTH = /\n(?:content-length|l)[ \t]*:\s*(\d+)/i;
const CONTENT_TYPE = /\n(?:content-type|c)[ \t]*:\s*([^\s;]+)/i;
/** The end of a Request-Line, or the start of a Status-Line. */
const LOOSE_START = /[ \t]SIP\/2\.0[ \t]*\r?$|^SIP\/2\.0[ \t]+\d/gim;

/** Where the body starts; Infinity if the blank line is not there. */
export function endOfHeaders(text: string, from = 0): number {
  return search(HEAD_END, text, from) === -1 ? Infinity : HEAD_END.lastIndex;
}

/** RFC 3261 §18.3. Over WebSocket a message needs no Content-Length, as it is alone in its frame. */
export function endOfMessage(text: string): number {
  const body = endOfHeaders(text);
  if (body === Infinity) return body;
  const length = CONTENT_LENGTH.exec(text.slice(0, body))?.[1];
  if (length !== undefined) return body + Number(length);
  return text.slice(body).search(START_LINE) === 0 ? body : text.length;
}

/** A message from a stream may end within a header, and half a number is another party's. */
export function refuseCutHeaders(message: string): void {
  if (endOfHeaders(message.trimStart()) === Infinity && !TRIMMED_END.test(message))
    throw new RecordError('not-sip', 'the message is cut off within its headers');
}

/** A quick test that nearly every body fails. */
export function mayHoldMessage(body: string): boolean {
  return body.includes('SIP/2.0');
}

/**
 * The messages of a payload, each ending where its Content-Length says (RFC 3261 §18.3). What is
 * within a body is never a message, since a caller can write anything there.
 */
export function* splitMessages(payload: Buffer): Generator<Buffer> {
  const text = payload.toString('latin1');
  for (let start = 0; start < text.length;) {
    while (text.charCodeAt(start) <= 32) start++;
    const bodyAt = Math.min(endOfHeaders(text, start), text.length);
    const head = text.slice(start, bodyAt);
    const type = CONTENT_TYPE.exec(head)?.[1]?.toLowerCase();
    // SDP has no line like a start line, so it needs no length.
    const isOpaque = type !== undefined && type !== 'application/sdp';
    const length = Number(CONTENT_LENGTH.exec(head)?.[1] ?? (isOpaque ? Infinity : 0));
    const bodyEnd = Math.min(bodyAt + length, text.length);
    const next = nextMessage(text, bodyEnd);
    yield payload.subarray(start, next);
    if (!isOpaque && search(LOOSE_START, text.slice(bodyAt, next), 0) !== -1)
      throw new RecordError('not-sip', 'another message starts within its Content-Length');
    start = next;
  }
}

/** The start of the first start line from there on, or else the end of the text. */
function nextMessage(text: string, from: number): number {
  const rest = text.slice(from);
  const at = search(LOOSE_START, rest, 0);
  return at === -1 ? text.length : from + rest.lastIndexOf('\n', at) + 1;
}

function search(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? -1;
}
