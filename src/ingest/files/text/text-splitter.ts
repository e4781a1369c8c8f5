import { MAX_RECORD_BYTES } from '../../../events/reject.js';
import type { Piece, Splitter } from '../splitter.js';
import { MessageFinder } from './message-finder.js';
import { NgrepReader } from './ngrep.js';

/** A CR at the very end may be half of a CRLF. Some conversions double it. */
const LINE_END = /\r{0,2}\n|\r(?!\r?$)/;
// A byte-order mark, and the colour codes of a terminal.
// eslint-disable-next-line no-control-regex
const NOISE = /^\xEF\xBB\xBF|\x1B\[[\d;]*m/g;
/** Web pages keep spaces by making them unbreakable. */
const NO_BREAK_SPACE = /\xC2\xA0/g;

const SAMPLE_BYTES = 1024;

/** Cuts text into SIP messages. It holds bytes as Latin-1, which changes none of them. */
export class TextSplitter implements Splitter {
  private readonly finder = new MessageFinder();
  private readonly reader = new NgrepReader(this.finder);
  private rest = '';
  private line = 0;
  private sample = '';
  private foundAny = false;

  *push(chunk: Buffer): Iterable<Piece> {
    const lines = (this.rest + chunk.toString('latin1')).split(LINE_END);
    this.rest = (lines.pop() ?? '').slice(0, MAX_RECORD_BYTES + 1);
    for (const line of lines) {
      this.take(line);
      if (this.finder.found.length > 0) yield* this.found();
    }
  }

  *end(): Iterable<Piece> {
    if (this.rest) this.take(this.rest.replace(/\r{1,2}$/, ''));
    this.reader.end();
    yield* this.found();
    if (this.foundAny || !this.sample) return;
    const reason = 'the input holds neither JSON events nor SIP messages';
    const bytes = Buffer.from(this.sample.slice(0, SAMPLE_BYTES), 'latin1');
    yield { line: 1, bytes, rejection: { code: 'not-sip', reason } };
  }

  private take(written: string): void {
    const text = written.replace(NOISE, '').replace(NO_BREAK_SPACE, ' ');
    if (this.sample.length < SAMPLE_BYTES && text.trim()) this.sample += `${text}\n`;
    this.reader.take(text, ++this.line);
  }

  private found(): Piece[] {
    this.foundAny ||= this.finder.found.length > 0;
    return this.finder.found.splice(0);
  }
}
