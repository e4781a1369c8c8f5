// What a line of a SIP message looks like among other text.
import { USUAL_METHODS } from '../../events/split-messages.js';
import { parseStartLine } from '../../sip/parse-message.js';
import { hasTime } from '../time/written-time.js';

/** Indentation, and the marks with which mail quotes. */
export const MARGIN = /^[ \t>|]*/;

export const HEADER = /^([a-z][\w.!%*+`'~-]*)[ \t]*:(.*)/is;

/** Any word and a colon may be a header, but these are nothing else. */
const SURE_HEADER =
  /^[ \t]*(?:via|from|to|call-id|cseq|contact|max-forwards|(?:record-|service-)?route|path|user-agent|server|date|expires|event|reason|warning|privacy|diversion|history-info|require|supported|replaces|identity|authorization|timestamp(?=: ?[\d. ]+$)|r(?:seq|ack)|[vftimlck]|(?:[px]|accept|allow|content|min|proxy|refer|referred|security|session|subscription)-[\w-]+|accept|allow)[ \t]*:(?!\/\/)/i;

const VERSION = /SIP\/2\.0/i;
const STATUS = /SIP\/2\.0 [1-6]\d\d(?: |$)/;
/** What follows the method. */
const REQUEST_END = / [a-z][\w+.-]{0,20}:\S{1,2000} SIP\/2\.0\s*$/i;
const METHOD = new RegExp(`(?:${USUAL_METHODS})$`);
const OTHER_METHOD = /[A-Z][A-Z\d-]*$/;
const LONGEST_METHOD = 64;

/** Wireshark's packet details quote the start line, but what follows is not the message. */
const DISSECTED = /(?:Request|Status)-Line: $/;

export const isSureHeader = (text: string): boolean => SURE_HEADER.test(text);

/** Where a request or status line starts in a line of text that it ends; -1 if there is none. */
export function startLineIn(text: string): number {
  if (!VERSION.test(text)) return -1;
  const margin = MARGIN.exec(text)?.[0].length ?? 0;
  if (parseStartLine(text.slice(margin))) return margin;
  const request = requestIn(text);
  const start = request === -1 ? text.search(STATUS) : request;
  return start > 0 && DISSECTED.test(text.slice(0, start)) ? -1 : start;
}

/** Where a request of a usual method starts, even if other bytes stand right before it. */
export function usualMethodIn(text: string): number {
  return methodIn(text, METHOD);
}

function requestIn(text: string): number {
  const usual = usualMethodIn(text);
  return usual === -1 ? methodIn(text, OTHER_METHOD) : usual;
}

function methodIn(text: string, method: RegExp): number {
  const end = text.search(REQUEST_END);
  if (end === -1) return -1;
  const [written] = method.exec(text.slice(Math.max(0, end - LONGEST_METHOD), end)) ?? [];
  return written ? end - written.length : -1;
}

// Logs that keep an entry on one line write its line ends in some other way.

/** Each is a carriage return and a line feed. */
const NOTATIONS = [
  ['#015', '#012'],
  ['\\\\{1,2}r', '\\\\{1,2}n'],
  ['\\\\015', '\\\\012'],
  ['\\\\x0[dD]', '\\\\x0[aA]'],
  ['\\^M', '\\^J'],
  ['%0[dD]', '%0[aA]'],
  ['&#(?:13|x0?[dD]);', '&#(?:10|x0?[aA]);'],
  ['<CR>', '<LF>'],
].map(([cr = '', lf = '']) => ({
  lineEnd: new RegExp(`${cr} ?${lf}|${lf}|${cr} ?`),
  beforeHeader: new RegExp(`(?:${lf}|${cr} ?)[A-Za-z][\\w-]{0,60} ?:`),
  lastCr: cr,
}));

const ANY_ESCAPE = /[#\\^%]|<[CL]/;
const LAST_CR = new RegExp(`(?:${NOTATIONS.map(({ lastCr }) => lastCr).join('|')})$`);
const OF_SIP = /SIP\/2\.0|CSeq ?:/;
const OTHER_ESCAPE = /#011|\\(?:u00([2-7][\da-f])|(["'\\/t]))/gi;

interface Entry {
  readonly lines: readonly string[];
  /** What stands before and after the message, if that has a time. */
  readonly banner?: string;
}

/** The lines that a line of a log stands for. */
export function unescaped(text: string): Entry {
  if (!ANY_ESCAPE.test(text)) return { lines: [text] };
  const notation = OF_SIP.test(text) && NOTATIONS.find((one) => one.beforeHeader.test(text));
  if (!notation) return { lines: [text.replace(LAST_CR, '')] };

  const lines = text.split(notation.lineEnd).map((line) => line.replace(OTHER_ESCAPE, character));
  const first = lines.findIndex((line) => startLineIn(line) !== -1);
  const start = lines[first];
  if (start === undefined) return { lines };
  const last = lines.at(-1) ?? '';
  // What follows the last line end is the log's again: a time, or the quote that closes a string.
  const isLogs =
    !isSureHeader(last) && (/^\s*["'\]]/.test(last) || (/^[^<]/.test(last) && hasTime(last)));
  const before = [...lines.slice(0, first), start.slice(0, startLineIn(start))];
  const banner = [...before, isLogs ? last : ''].join(' ');
  return {
    lines: isLogs || last === '' ? lines.slice(0, -1) : lines,
    banner: hasTime(banner) ? banner : undefined,
  };
}

function character(_: string, code: string | undefined, plain = 't'): string {
  return code ? String.fromCharCode(parseInt(code, 16)) : plain === 't' ? '\t' : plain;
}
