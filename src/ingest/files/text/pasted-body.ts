import { hasTime } from '../time/written-time.js';
import { startLineIn } from './sip-lines.js';

/** Where logs drop blank lines, only its look tells that the body has begun. */
export const BODY_START = /^(?:v=0\s*$|<\?xml|--\w)/;

const TAG_OR_HEADER = /^\s*<[a-z]|^[a-z][\w-]*: /i;
const OF_ANOTHER_MESSAGE = /^(?:Call-ID|CSeq|Via)[ \t]*:/i;

/**
 * Whether a line goes on with a body of this type, after the lines of the message so far.
 * Content-Length alone cannot be trusted to find the end, since bodies are often left out.
 */
export function fitsBody(text: string, type: string, above: readonly string[]): boolean {
  const start = startLineIn(text);
  if (start !== -1) return start === 0 && opensInnerMessage(type, above);
  if (type.startsWith('application/sdp')) return /^[a-z]=/.test(text);
  if (OF_ANOTHER_MESSAGE.test(text)) return /^(?:message|multipart)\//.test(type);
  return TAG_OR_HEADER.test(text) || /^[a-z]=/.test(text) || !hasTime(text);
}

/** A message within a message comes straight after the blank line that opens its part. */
function opensInnerMessage(type: string, above: readonly string[]): boolean {
  if (above.at(-1) !== '') return false;
  return type.startsWith('message/')
    ? above.indexOf('') === above.length - 1
    : above.slice(-4).some((text) => /^content-type: *message\//i.test(text));
}
