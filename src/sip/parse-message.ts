import { headerName } from './header-name.js';
import { buildMessage, SipError, type SipMessage, type StartLine } from './message.js';

const STATUS_LINE = /^SIP\/2\.0[ \t]+([1-6]\d\d)(?!\S)/i;
const REQUEST_LINE = /^([\w.!%*+`'~-]{1,32})[ \t]+(\S+)[ \t]+SIP\/2\.0\s*$/i;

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
  let end = endOfLine(text, 0);
  const start = parseStartLine(text.slice(0, end));
  if (!start) throw new SipError('not-sip', 'the first line is not a SIP request or status line');

  const headers: { name: string; value: string }[] = [];
  for (let at = end + 1; at < text.length; at = end + 1) {
    end = endOfLine(text, at);
    const first = text.charCodeAt(at);
    if (end === at || (first === CR && end === at + 1)) break;

    const line = text.slice(at, end);
    if (first === SPACE || first === TAB) {
      const folded = headers.at(-1); // §7.3.1
      const rest = line.trim();
      if (folded && rest) folded.value = folded.value ? `${folded.value} ${rest}` : rest;
      continue;
    }
    const colon = line.indexOf(':');
    if (colon < 1) continue;
    headers.push({ name: headerName(line.slice(0, colon)), value: line.slice(colon + 1).trim() });
  }
  return buildMessage(start, headers, text.slice(end + 1));
}

function endOfLine(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end === -1 ? text.length : end;
}
