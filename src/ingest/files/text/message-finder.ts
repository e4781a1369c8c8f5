import type { Rejection } from '../../../events/reject.js';
import { parseStartLine } from '../../../sip/parse-message.js';
import type { Piece } from '../splitter.js';
import { MARGIN, PastedMessage } from './pasted-message.js';
import { stampOf, type Stamp } from './stamp.js';

/** A start line at the end of a line of a log. */
const START_AFTER_PREFIX =
  /(?:(?:INVITE|ACK|BYE|CANCEL|PRACK|UPDATE|REGISTER|MESSAGE|OPTIONS|SUBSCRIBE|NOTIFY|PUBLISH|REFER|INFO) \S+ SIP\/2\.0\s*$|SIP\/2\.0 [1-6]\d\d )/;

const CSEQ = /^CSeq[ \t]*:[ \t]*\d+ +[A-Z]+\s*$/i;
const NO_START_LINE: Rejection = {
  code: 'not-sip',
  reason: 'these headers follow no request or status line; it may be missing or wrapped',
};

const UNTIMED = { time: null };

/** Finds the SIP messages among the lines of a log or a ticket, each with the time above it. */
export class MessageFinder {
  readonly found: Piece[] = [];
  private message: PastedMessage | null = null;
  private stamp: Stamp | null = null;
  private blankSinceStamp = false;
  private hasTimes = false;

  /** `packet` is the stamp of all the messages in the packet that this line comes from. */
  take(text: string, line: number, packet?: Stamp): void {
    if (this.message?.take(text, line)) return;
    this.flush();

    const bare = text.replace(MARGIN, '');
    if (CSEQ.test(bare))
      this.found.push({ line, bytes: Buffer.from(bare, 'latin1'), rejection: NO_START_LINE });
    const start = parseStartLine(bare) ? 0 : bare.search(START_AFTER_PREFIX);
    if (start !== 0) this.takeProse(start === -1 ? bare : bare.slice(0, start), line);
    if (start === -1) return;

    let stamp = packet ?? this.stamp;
    // Among messages that have times, the time of receipt would give a false duration.
    if (this.hasTimes) stamp = { ...stamp, defaults: { ...UNTIMED, ...stamp?.defaults } };
    this.hasTimes ||= stamp?.defaults.time !== undefined;
    this.message = new PastedMessage(bare.slice(start), line, stamp);
    this.stamp = null;
  }

  flush(): void {
    if (this.message?.hasHeaders) this.found.push(this.message.toPiece());
    this.message = null;
  }

  /** A time belongs to the next message unless another paragraph comes between. */
  private takeProse(text: string, line: number): void {
    const stamp = stampOf(text, line);
    if (stamp) {
      this.stamp = stamp;
      this.blankSinceStamp = false;
    } else if (text === '') this.blankSinceStamp = true;
    else if (this.blankSinceStamp && /^[^`].*[a-z]/i.test(text)) this.stamp = null;
  }
}
