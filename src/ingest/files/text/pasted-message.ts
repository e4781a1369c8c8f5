import { MAX_RECORD_BYTES, type Rejection } from '../../../events/reject.js';
import { headerName } from '../../../sip/header-name.js';
import { parseStartLine } from '../../../sip/parse-message.js';
import type { Piece } from '../splitter.js';
import { stampOf, type Stamp } from './stamp.js';

/** Indentation, and the marks with which mail quotes. */
export const MARGIN = /^[ \t>|]*/;

const HEADER = /^([a-z][\w.!%*+`'~-]*)[ \t]*:(.*)/is;

/** One message of a text, line by line. People indent it, space it out and leave out its body. */
export class PastedMessage {
  private readonly lines: string[];
  private size = 0;
  private margin: string | undefined;
  private inBody = false;
  private isSpacedOut = false;
  private afterBlank = false;
  private contentType = '';
  private bodyLeft = 0;
  private strayLine: number | undefined;
  private rejection: Rejection | undefined;

  constructor(
    startLine: string,
    private readonly line: number,
    private readonly stamp: Stamp | null,
  ) {
    this.lines = [startLine];
  }

  /** Without one it is only a start line that a sentence quotes. */
  get hasHeaders(): boolean {
    return this.margin !== undefined;
  }

  /** Takes the next line of the text. False if that is no longer a part of the message. */
  take(written: string, line: number): boolean {
    const bare = written.replace(MARGIN, '');
    const text =
      this.margin !== undefined && written.startsWith(this.margin)
        ? written.slice(this.margin.length)
        : bare;
    if (bare === '') return this.takeBlank();
    this.afterBlank = false;
    if (this.inBody) return this.takeBody(text, line);
    if (parseStartLine(bare)) return false;

    const [, name, value = ''] = HEADER.exec(text) ?? [];
    if (name) {
      this.margin ??= written.slice(0, -bare.length);
      this.noteHeader(headerName(name), value.trim());
    } else if (!this.hasHeaders) return false;
    else if (!/^[ \t]/.test(text)) {
      if (stampOf(text, line)) return false;
      this.strayLine ??= line;
      if (/^\S*[=@;]/.test(text)) this.rejectStrayLine();
      return true;
    }
    this.add(text);
    return true;
  }

  toPiece(): Piece {
    const text = `${this.lines.join('\r\n')}\r\n${this.inBody ? '' : '\r\n'}`;
    return {
      line: this.line,
      bytes: Buffer.from(text, 'latin1'),
      defaults: this.stamp?.defaults,
      rejection: this.rejection ?? this.stamp?.rejection,
    };
  }

  private noteHeader(name: string, value: string): void {
    if (name === 'content-type') this.contentType = value.toLowerCase();
    if (name === 'content-length') this.bodyLeft = Number(value) || 0;
    this.rejectStrayLine();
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
    this.inBody = true;
    this.add('');
    return this.bodyLeft > 0;
  }

  /** Content-Length alone cannot be trusted to find the end, since bodies are often left out. */
  private takeBody(text: string, line: number): boolean {
    if (this.bodyLeft <= 0 || !this.fitsBody(text, line)) return false;
    this.bodyLeft -= text.length + 2;
    this.add(text);
    return true;
  }

  private fitsBody(text: string, line: number): boolean {
    if (this.contentType.startsWith('application/sdp')) return /^[a-z]=/.test(text);
    if (!parseStartLine(text)) return /^\s*<\w|^[\w-]+: /.test(text) || !stampOf(text, line);
    // A message within a message comes straight after the blank line that opens its part.
    const last = this.lines.at(-1);
    return this.contentType.startsWith('message/')
      ? last === '' && this.lines.indexOf('') === this.lines.length - 1
      : last === '' &&
          this.lines.slice(-4).some((above) => /^content-type: *message\//i.test(above));
  }

  private add(text: string): void {
    if (this.size <= MAX_RECORD_BYTES) this.lines.push(text);
    this.size += text.length + 2;
  }
}
