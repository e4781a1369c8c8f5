// Logs that keep an entry on one line write its line ends in some other way.
import { hasTime } from '../time/written-time.js';
import { isSureHeader, startLineIn } from './sip-lines.js';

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

export interface Entry {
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
