import { MAX_RECORD_BYTES, type Rejection } from '../../events/reject.js';
import { summaryFormatOf } from '../format.js';
import type { RawRecord, Splitter } from '../splitter.js';
import type { TraceClock, Warn } from '../time/trace-clock.js';
import { MessageFinder } from './message-finder.js';
import { PacketDump } from './packet-dump.js';
import { CallIdCheck } from './call-id-check.js';

/** A CR at the very end may be half of a CRLF. Some conversions double it. */
const LINE_END = /\r{0,2}\n|\r(?!\r?$)/;
// A byte-order mark, the hole in a log that was truncated while open, and a terminal's codes.
// eslint-disable-next-line no-control-regex
const NOISE = /^\xEF\xBB\xBF|^\0+|(?:\x1B|#033|\^\[|\\033|\\u001[bB])\[[\d;?]*[mKJhl]/g;
/** Web pages keep spaces by making them unbreakable, and ICU puts a narrow one before AM and PM. */
const NO_BREAK_SPACE = /\xC2\xA0|\xE2\x80\xAF/g;

const SAMPLE_BYTES = 1024;
const NO_MESSAGES = 'the input holds neither JSON events nor SIP messages';
const TOO_LONG: Rejection = { code: 'too-large', reason: 'the line has SIP, but is over 256 KiB' };

/** Cuts text into SIP messages. It holds bytes as Latin-1, which changes none of them. */
export class TextSplitter implements Splitter {
  private readonly callIdCheck = new CallIdCheck();
  private readonly finder: MessageFinder;
  private readonly reader: PacketDump;
  private rest = '';
  /** Whether the part of this line that was thrown away for its length had a message. */
  private hasLostSip = false;
  private line = 0;
  private sample = '';
  private foundAny = false;

  constructor(
    clock: TraceClock,
    private readonly warn?: Warn,
  ) {
    this.finder = new MessageFinder(clock, this.callIdCheck);
    this.reader = new PacketDump(this.finder, warn);
  }

  *push(chunk: Buffer): Iterable<RawRecord> {
    const lines = (this.rest + chunk.toString('latin1')).split(LINE_END);
    this.rest = lines.pop() ?? '';
    for (const line of lines) {
      this.take(line);
      if (this.finder.found.length > 0) yield* this.found();
    }
    if (this.rest.length <= MAX_RECORD_BYTES) return;
    this.hasLostSip ||= /SIP\/2\.0|Call-ID/i.test(this.rest);
    this.rest = this.rest.slice(-SAMPLE_BYTES);
  }

  *end(): Iterable<RawRecord> {
    if (this.rest) this.take(this.rest.replace(/\r{1,2}$/, ''));
    this.reader.end();
    yield* this.found();
    // A hex dump shows some Call-IDs too, and its name is of more use than their count.
    const format = this.foundAny ? undefined : summaryFormatOf(this.sample);
    if (!format) this.finder.found.push(...this.callIdCheck.end(this.warn));
    yield* this.found();
    if (this.foundAny || !this.sample) return;
    const reason = format ? `this is ${format}` : NO_MESSAGES;
    const bytes = Buffer.from(this.sample.slice(0, SAMPLE_BYTES), 'latin1');
    yield { line: 1, bytes, rejection: { code: 'not-sip', reason } };
  }

  private take(written: string): void {
    const text = written.replace(NOISE, '').replace(NO_BREAK_SPACE, ' ');
    if (this.sample.length < 4 * SAMPLE_BYTES && text.trim()) this.sample += `${text}\n`;
    const line = ++this.line;
    if (this.hasLostSip) {
      this.finder.found.push({ line, bytes: Buffer.from(text, 'latin1'), rejection: TOO_LONG });
      this.hasLostSip = false;
    } else this.reader.take(text, line);
  }

  private found(): RawRecord[] {
    this.foundAny ||= this.finder.found.length > 0;
    return this.finder.found.splice(0);
  }
}
