import { headerName } from './header-name.js';
import { buildMessage, SipError, type SipMessage, type StartLine } from './message.js';

const STATUS_LINE = /^SIP\/2\.0[ \t]+([1-6]\d\d)(?!\S)/i;
const REQUEST_LINE = /^([\w.!%*+`'~-]+)[ \t]+(\S+)[ \t]+SIP\/2\.0\s*$/i;

const TAB = 9;
const CR = 13;
const SPACE = 32;

/** Reads a Request-Line or Status-Line (RFC 3261 §7.1, §7.2); null if the line is neither. */
export function parseStartLine(line: string): StartLine | null {
  const status = STATUS_LINE.exec(line)?.[1];
  if (status) return { status: Number(status) };
  const request = REQUEST_LINE.exec(line);
  return request?.[1] && request[2] ? { method: request[1], uri: request[2] } : null;
}

/** Reads one SIP message, with CRLF or bare LF line ends. Throws a SipError if it cannot. */
export function parseMessage(message: string): SipMessage {
  const text = message.trimStart(); // §7.5: line ends may come before the start line
  let end = indexOrEnd(text, '\n', 0);
  const start = parseStartLine(text.slice(0, end));
  if (!start) throw new SipError('not-sip', 'the first line is not a SIP request or status line');

  const headers: { name: string; value: string }[] = [];
  let colon = 0;
  for (let at = end + 1; at < text.length; at = end + 1) {
    end = indexOrEnd(text, '\n', at);
    const first = text.charCodeAt(at);
    if (end === at || (first === CR && end === at + 1)) break;

    if (first === SPACE || first === TAB) {
      const folded = headers.at(-1); // §7.3.1
      const rest = trimmed(text, at, end);
      if (folded && rest) folded.value = folded.value ? `${folded.value} ${rest}` : rest;
      continue;
    }
    if (colon < at) colon = indexOrEnd(text, ':', at);
    if (colon === at || colon >= end) continue;
    headers.push({ name: headerName(text.slice(at, colon)), value: trimmed(text, colon + 1, end) });
  }
  return buildMessage(start, headers, text.slice(end + 1));
}

function indexOrEnd(text: string, character: string, from: number): number {
  const at = text.indexOf(character, from);
  return at === -1 ? text.length : at;
}

/** A part of the text without white space or control characters at its ends, in one cut. */
function trimmed(text: string, from: number, to: number): string {
  while (from < to && text.charCodeAt(from) <= SPACE) from++;
  while (to > from && text.charCodeAt(to - 1) <= SPACE) to--;
  return text.slice(from, to);
}
