// A sniffer that mirrors TCP segments puts several SIP messages in one payload.
import { RecordError } from './reject.js';

const HEAD_END = /\n\r?\n/g;
const CONTENT_LENGTH = /\n(?:content-length|l)[ \t]*:\s*(\d+)/i;
const CONTENT_TYPE = /\n(?:content-type|c)[ \t]*:\s*([^\s;]+)/i;
/** The end of a Request-Line, or the start of a Status-Line. */
const START_LINE = /[ \t]SIP\/2\.0[ \t]*\r?$|^SIP\/2\.0[ \t]+\d/gim;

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
    const headEnd = search(HEAD_END, text, start);
    const bodyAt = headEnd === -1 ? text.length : text.indexOf('\n', headEnd + 1) + 1;
    const head = text.slice(start, bodyAt);
    const type = CONTENT_TYPE.exec(head)?.[1]?.toLowerCase();
    // SDP has no line like a start line, so it needs no length.
    const isOpaque = type !== undefined && type !== 'application/sdp';
    const length = Number(CONTENT_LENGTH.exec(head)?.[1] ?? (isOpaque ? Infinity : 0));
    const bodyEnd = Math.min(bodyAt + length, text.length);
    const next = nextMessage(text, bodyEnd);
    yield payload.subarray(start, next);
    if (!isOpaque && search(START_LINE, text.slice(bodyAt, next), 0) !== -1)
      throw new RecordError('not-sip', 'another message starts within its Content-Length');
    start = next;
  }
}

/** The start of the first start line from there on, or else the end of the text. */
function nextMessage(text: string, from: number): number {
  const rest = text.slice(from);
  const at = search(START_LINE, rest, 0);
  return at === -1 ? text.length : from + rest.lastIndexOf('\n', at) + 1;
}

function search(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? -1;
}
