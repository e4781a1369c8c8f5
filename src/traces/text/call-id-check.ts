import type { RawRecord } from '../splitter.js';
import type { Warn } from '../time/trace-clock.js';
import type { Line } from './heading.js';

const OF_SIP = /call-id|cseq|SIP\/2\.0\/|\bi ?:/i;
const CALL_ID = /Call-ID\W{0,2}:|(?<![\w-])i ?: ?(?=[\w.@-]{6})/gi;
const ONLY_CALL_ID = /Call-ID ?: *(\S+)\s*$/i;
const CSEQ = /CSeq\W{0,2}:\W{0,9}\d+\W{1,9}[A-Z]{3}/i;
const ONLY_CSEQ = /^[ \t>|]*CSeq[ \t]*:[ \t]*\d+ +[A-Z]+\s*$/i;
const VIA = /SIP\/2\.0\/[A-Z]/;

/** The headers of one message are no further apart. */
const NEAR_LINES = 20;
const MAX_REMEMBERED = 50_000;

/** Unread lines that stand near each other. */
interface Run {
  readonly first: Line;
  last: number;
  callIds: number;
  bareCseqs: number;
  hasOtherHeaders: boolean;
}

/**
 * The net under the readers of text: a Call-ID line that is in no message, beside a CSeq or a Via,
 * is of a message that they missed. A Call-ID that a log only mentions is not.
 */
export class CallIdCheck {
  private read = 0;
  private missed = 0;
  private firstMissed: Line | undefined;
  private run: Run | undefined;
  private readonly callIds = new Set<string>();
  /** Call-IDs of which no message was read, with their lines. */
  private readonly mentioned = new Map<string, number>();

  noteRead(callId: string | undefined): void {
    this.read++;
    if (callId === undefined || this.callIds.has(callId)) return;
    this.mentioned.delete(callId);
    // A copy, since a slice would keep its whole chunk in memory.
    if (this.callIds.size < MAX_REMEMBERED) this.callIds.add(structuredClone(callId));
  }

  noteUnread({ text, line }: Line): void {
    if (!OF_SIP.test(text)) return;
    if (this.run && line > this.run.last + NEAR_LINES) this.closeRun();
    const first = { text, line };
    const run = (this.run ??= { first, last: 0, callIds: 0, bareCseqs: 0, hasOtherHeaders: false });
    const callIds = text.match(CALL_ID)?.length ?? 0;
    run.last = line;
    run.callIds += callIds;
    run.hasOtherHeaders ||=
      VIA.test(text) || (CSEQ.test(text) && (!callIds || /SIP\/2/.test(text)));
    if (ONLY_CSEQ.test(text)) run.bareCseqs++;

    const callId = ONLY_CALL_ID.exec(text)?.[1];
    const hasRoom = this.callIds.size + this.mentioned.size < MAX_REMEMBERED;
    if (callId && hasRoom && !this.callIds.has(callId) && !this.mentioned.has(callId))
      this.mentioned.set(structuredClone(callId), line);
  }

  /** One reject for all the messages that were missed. */
  *end(warn?: Warn): Iterable<RawRecord> {
    this.closeRun();
    const { read, missed, firstMissed } = this;
    const [mention] = this.mentioned.values();
    if (firstMissed) {
      const reason = `${read + missed} Call-ID lines but only ${read} messages read: from here on, ${missed} ${missed === 1 ? 'has' : 'have'} a start line that is missing or wrapped, or an unknown layout`;
      const bytes = Buffer.from(firstMissed.text.slice(0, 1024), 'latin1');
      yield { line: firstMissed.line, bytes, rejection: { code: 'not-sip', reason } };
    } else if (mention !== undefined && read > 0)
      warn?.(mention, `no message was read for this Call-ID (${this.mentioned.size} such in all)`);
  }

  private closeRun(): void {
    const { run } = this;
    this.run = undefined;
    const missed = run ? Math.max(run.hasOtherHeaders ? run.callIds : 0, run.bareCseqs) : 0;
    this.missed += missed;
    if (missed > 0) this.firstMissed ??= run?.first;
  }
}
