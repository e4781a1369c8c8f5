import type { RawRecord } from '../splitter.js';
import type { TraceClock } from '../time/trace-clock.js';
import { LoggedMessage, type PrefixMatch } from './logged-message.js';
import type { CallIdCheck } from './call-id-check.js';
import { MARGIN, startLineIn } from './sip-lines.js';
import { headingOf, type Line } from './heading.js';

const LINES_ABOVE = 32;
const MAX_OPEN = 64;
/** A message that has had no line for so long is over. */
const LONGEST_INTERRUPTION = 200;

interface Open {
  readonly message: LoggedMessage;
  readonly start: Line;
  readonly banner: Line | undefined;
  idleLines: number;
}

/** Finds the SIP messages among the lines of a log or a ticket, each with the time above it. */
export class MessageFinder {
  readonly found: RawRecord[] = [];
  /** In the order of their start lines, in which they are also given out. */
  private readonly open: Open[] = [];
  /** The latest lines that are no part of a message, and have not been used for the heading of one. */
  private above: Line[] = [];
  private hasTimes = false;

  constructor(
    private readonly clock: TraceClock,
    private readonly callIdCheck: CallIdCheck,
  ) {}

  /** `banner` describes the packet or the entry of a log that this line was cut from. */
  take(line: Line, banner?: Line): void {
    for (const open of this.open)
      if (++open.idleLines > LONGEST_INTERRUPTION) open.message.isOver = true;
    const taker = this.offer(line);
    if (taker) {
      taker.idleLines = 0;
      if (taker.message.hasHeaders && !taker.message.heading) this.readHeading(taker);
    } else this.takeOther(line, banner);
    this.release();
  }

  flush(): void {
    for (const { message } of this.open) message.isOver = true;
    this.release();
  }

  /** A line goes to the message whose prefix is most like its own, or else to the latest. */
  private offer(line: Line): Open | undefined {
    let best: [Open, PrefixMatch] | undefined;
    for (const open of this.open.toReversed()) {
      const match = open.message.isOver ? null : open.message.match(line.text);
      if (match && (!best || match.differences < best[1].differences)) best = [open, match];
      if (match?.isWhole && match.differences === 0) break;
    }
    if (best) return best[0].message.takePrefixed(line, best[1]) ? best[0] : undefined;
    const latest = this.open.at(-1);
    return latest && !latest.message.isOver && latest.message.takeBare(line) ? latest : undefined;
  }

  private takeOther(start: Line, banner: Line | undefined): void {
    const { text, line } = start;
    if (this.above.push(start) > 2 * LINES_ABOVE) this.above.splice(0, LINES_ABOVE);
    const at = startLineIn(text);
    this.callIdCheck.noteUnread(start);
    if (at === -1) return;
    for (const { message } of this.open) if (!message.mayInterleave) message.isOver = true;
    const message = new LoggedMessage(text.slice(at), { text: text.slice(0, at), line });
    this.open.push({ message, start, banner, idleLines: 0 });
    // One that is held up must not hold up the rest without bound.
    if (this.open.length > MAX_OPEN && this.open[0]) this.open[0].message.isOver = true;
  }

  /** Only a message with a header uses up the lines above it, not a summary that quotes it. */
  private readHeading({ message, start, banner }: Open): void {
    const at = this.above.lastIndexOf(start);
    const own: Line[] = [];
    this.above = this.above.filter(({ text, line }, place) => {
      const part = place < at ? message.ownPartOf(text) : null;
      if (part !== null) own.push({ text: part.replace(MARGIN, '').trimEnd(), line });
      return part === null && place !== at;
    });
    const { text, line } = banner ?? message.lead;
    const lines = [{ text: text.replace(MARGIN, ''), line }, ...own.reverse()];
    const { defaults, rejection } = headingOf(lines, this.clock);
    // Among messages that have times, the time of receipt would give a false duration.
    message.heading = {
      defaults: this.hasTimes ? { time: null, ...defaults } : defaults,
      rejection,
    };
    this.hasTimes ||= defaults.time !== undefined;
  }

  private release(): void {
    for (let first = this.open[0]; first?.message.isOver; first = this.open[0]) {
      this.open.shift();
      const { heading, lead, headers, rejection } = first.message;
      if (!heading) continue;
      this.callIdCheck.noteRead(headers.get('call-id'));
      this.found.push({
        line: lead.line,
        bytes: first.message.bytes,
        defaults: heading.defaults,
        rejection: rejection ?? heading.rejection,
      });
    }
  }
}
