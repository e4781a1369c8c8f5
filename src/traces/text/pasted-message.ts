import { MAX_RECORD_BYTES, type Rejection } from '../../events/reject.js';
import { headerName } from '../../sip/header-name.js';
import { hasTime } from '../time/written-time.js';
import { HEADER, isSureHeader, MARGIN, startLineIn } from './sip-lines.js';

const NOTED = new Set(['call-id', 'cseq', 'content-type', 'content-length']);

/** Where logs drop blank lines, only its look tells that the body has begun. */
const BODY_START = /^(?:v=0\s*$|<\?xml|--\w)/;
const TAG_OR_HEADER = /^\s*<[a-z]|^[a-z][\w-]*: /i;
const OF_ANOTHER_MESSAGE = /^(?:Call-ID|CSeq|Via)[ \t]*:/i;

/** One message of a text, line by line. People indent it, space it out and leave out its body. */
export class PastedMessage {
  isOver = false;
  rejection: Rejection | undefined;
  readonly headers = new Map<string, string>();
  private readonly lines: string[];
  private size = 0;
  private margin: string | undefined;
  private inBody = false;
  private isSpacedOut = false;
  private afterBlank = false;
  /** Another entry of the log came between, so only what is surely a part of it is taken. */
  private isInterrupted = false;
  private bodyLeft = 0;
  private strayLine: number | undefined;

  constructor(startLine: string) {
    this.lines = [startLine];
  }

  /** Without one it is only a start line that a sentence quotes. */
  get hasHeaders(): boolean {
    return this.margin !== undefined;
  }

  get bytes(): Buffer {
    return Buffer.from(`${this.lines.join('\r\n')}\r\n${this.inBody ? '' : '\r\n'}`, 'latin1');
  }

  /** False if the line is no part of the message. `isEntry` if a log wrote it as a line of its own. */
  take(written: string, line: number, isEntry: boolean): boolean {
    const bare = written.replace(MARGIN, '');
    if (bare === '') return this.takeBlank();
    const text =
      this.margin !== undefined && written.startsWith(this.margin)
        ? written.slice(this.margin.length)
        : bare;
    this.afterBlank = false;
    if (!this.inBody && this.bodyLeft > 0 && BODY_START.test(text)) this.startBody();
    if (this.inBody) return this.takeBody(text, isEntry);

    const isSure = isSureHeader(text);
    if (!isSure && startLineIn(text) !== -1) return this.end();
    const [, name, value = ''] = HEADER.exec(text) ?? [];
    if (name && (isSure || !(this.isInterrupted || (hasTime(text) && !name.includes('-'))))) {
      this.margin ??= written.slice(0, -bare.length);
      return this.takeHeader(headerName(name), value.trim(), text);
    }
    if (this.hasHeaders && !this.isInterrupted && /^[ \t]/.test(text)) return this.add(text);
    if (isEntry || hasTime(text)) return this.interrupt();
    if (!this.hasHeaders || this.isInterrupted) return this.end();
    this.strayLine ??= line;
    if (/^\S*[=@;]/.test(text)) this.rejectStrayLine();
    return false;
  }

  private takeHeader(name: string, value: string, text: string): boolean {
    // These are the headers of another message, whose start line was not found.
    if ((name === 'call-id' || name === 'cseq') && this.headers.has(name)) return this.end();
    if (NOTED.has(name)) this.headers.set(name, value);
    if (name === 'content-length') this.bodyLeft = Number(value) || 0;
    if (name === 'cseq') this.trimMethod(value.replace(/^\d+\s*/, ''));
    this.isInterrupted = false;
    this.rejectStrayLine();
    return this.add(text);
  }

  /** Bytes of a packet's header may stand right before the method. CSeq tells where that starts. */
  private trimMethod(method: string): void {
    const [start = ''] = this.lines;
    const end = start.indexOf(' ');
    if (method && start.endsWith(method, end)) this.lines[0] = start.slice(end - method.length);
  }

  /** A line that is no header may be prose after the message, or the rest of a wrapped header. */
  private rejectStrayLine(): void {
    if (this.strayLine === undefined) return;
    const reason = `line ${this.strayLine} is not a header; if it continues the line above, join the two`;
    this.rejection = { code: 'not-sip', reason };
  }

  private takeBlank(): boolean {
    if (!this.hasHeaders) this.isSpacedOut = true;
    const isSpacing = this.isSpacedOut && !this.afterBlank;
    this.afterBlank = !this.afterBlank;
    if (isSpacing || !this.hasHeaders) return true;
    if (this.inBody) this.bodyLeft -= 2;
    this.startBody();
    return this.bodyLeft > 0 || this.end();
  }

  private startBody(): void {
    this.inBody = true;
    this.add('');
  }

  private takeBody(text: string, isEntry: boolean): boolean {
    const type = this.headers.get('content-type')?.toLowerCase() ?? '';
    if (this.bodyLeft > 0 && fitsBody(text, type, this.lines)) {
      this.bodyLeft -= text.length + 2;
      return this.add(text);
    }
    const mayGoOn = this.bodyLeft > 0 && type.startsWith('application/sdp');
    return mayGoOn && (isEntry || hasTime(text)) ? this.interrupt() : this.end();
  }

  private add(text: string): true {
    if (this.size <= MAX_RECORD_BYTES) this.lines.push(text);
    this.size += text.length + 2;
    return true;
  }

  private interrupt(): false {
    this.isInterrupted = true;
    return false;
  }

  private end(): false {
    this.isOver = true;
    return false;
  }
}

/**
 * Whether a line goes on with a body of this type, after the lines of the message so far.
 * Content-Length alone cannot be trusted to find the end, since bodies are often left out.
 */
function fitsBody(text: string, type: string, above: readonly string[]): boolean {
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
