import { hasTime, timesIn } from '../time/written-time.js';
import type { Heading, Line } from './heading.js';
import { PastedMessage } from './pasted-message.js';
import { HEADER, isSureHeader, MARGIN, startLineIn } from './sip-lines.js';

/** A message in a log that may put a prefix before each of its lines, and other lines between them. */
export class LoggedMessage extends PastedMessage {
  heading: Heading | undefined;
  /** Whether the first header came after a prefix. */
  isPrefixed = false;
  /** Whether that was the start line's in all but the time, as it is where no counter runs. */
  private isSteady = false;
  private prefix: LinePrefix | null;

  /** `lead` is what stands before the start line. */
  constructor(
    startLine: string,
    readonly lead: Line,
  ) {
    super(startLine);
    this.prefix = lead.text.replace(MARGIN, '') ? new LinePrefix(lead.text) : null;
  }

  /** Whether it may go on after the start of another message, as those of two processes do. */
  get mayInterleave(): boolean {
    return this.isPrefixed || (!this.hasHeaders && this.prefix !== null);
  }

  /** Null if the line does not have this message's prefix. */
  match(text: string): PrefixMatch | null {
    if (!this.prefix) return null;
    if (this.hasHeaders && !this.isPrefixed && this.headers.has('content-length')) return null;
    const match = this.prefix.match(text);
    if (this.isPrefixed) return match.isWhole ? match : null;
    // The start line may have more before it than the headers have, such as a level.
    const rest = text.slice(match.length).trimStart();
    const mayBeFirst = match.isWhole && !this.hasHeaders && (rest === '' || HEADER.test(rest));
    return match.length > 0 && (mayBeFirst || isSureHeader(rest)) ? match : null;
  }

  takePrefixed({ text, line }: Line, { length, differences }: PrefixMatch): boolean {
    const rest = text.slice(length);
    if (this.isSteady && differences > 0 && !isSureHeader(rest)) return false;
    if (this.hasHeaders) return this.take(this.isPrefixed ? rest : rest.trimStart(), line, true);
    if (!this.take(rest, line, true)) return false;
    if (rest.trim()) {
      this.prefix = new LinePrefix(text.slice(0, length));
      this.isPrefixed = true;
      this.isSteady = differences === 0;
    }
    return true;
  }

  takeBare({ text, line }: Line): boolean {
    if (this.isPrefixed && !isSureHeader(text)) return false;
    if (this.isPrefixed || this.hasHeaders || !this.prefix) return this.take(text, line, false);
    // Another process's line may come between a start line and its first header.
    const isOthers =
      this.prefix.match(text).length > 0 || hasTime(text) || startLineIn(text) !== -1;
    return (!isOthers || isSureHeader(text)) && this.take(text, line, false);
  }

  /** A line above the message without its prefix; null if another process wrote it. */
  ownPartOf(text: string): string | null {
    if (!this.isPrefixed) return text;
    const match = this.match(text);
    return match && !(this.isSteady && match.differences > 0) ? text.slice(match.length) : null;
  }
}

/** How far a line starts as a prefix does. */
export interface PrefixMatch {
  readonly length: number;
  readonly isWhole: boolean;
  /** The numbers that differ, other than the time: a counter, or the id of another process. */
  readonly differences: number;
}

interface Word {
  readonly text: string;
  readonly isTime: boolean;
}

const WORD = /[ \t]*([a-z\d]+|[^ \t])/iy;
const NUMBER = /\d|^[a-f]{2,}$/i;
const LONGEST = 400;

/** What a log writes before a line. On the next line it has the same words, but other numbers. */
class LinePrefix {
  private readonly text: string;
  private parsed: Word[] | undefined;

  constructor(text: string) {
    this.text = text.slice(0, LONGEST).trimEnd();
  }

  match(line: string): PrefixMatch {
    if (line.startsWith(this.text) && !/^\w\w/.test(line.slice(this.text.length - 1)))
      return { length: this.text.length, isWhole: true, differences: 0 };
    let [length, differences] = [0, 0];
    for (const { text, isTime } of (this.parsed ??= wordsOf(this.text))) {
      WORD.lastIndex = length;
      const word = WORD.exec(line)?.[1] ?? '';
      if (word !== text) {
        const isNumber = NUMBER.test(word) && NUMBER.test(text);
        const isMonthOrDay = isTime && /^[a-z]{3}$/i.test(word) && /^[a-z]{3}$/i.test(text);
        if (!isNumber && !isMonthOrDay) return { length, isWhole: false, differences };
        if (!isTime) differences++;
      }
      length = WORD.lastIndex;
    }
    return { length, isWhole: true, differences };
  }
}

function wordsOf(prefix: string): Word[] {
  const spans = timesIn(prefix).map(({ span }) => span);
  return [...prefix.matchAll(/[a-z\d]+|[^ \t]/gi)].map(({ 0: text, index }) => ({
    text,
    isTime: spans.some(([from, to]) => index + text.length > from && index < to),
  }));
}
