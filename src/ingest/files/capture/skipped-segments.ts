import { createHash } from 'node:crypto';

import { MAX_RECORD_BYTES, type Rejection } from '../../../events/reject.js';
import type { Packet } from './exported-pdus.js';
import { endOfMessage, HEADLESS, START_LINE, type CutMessage } from './message-cutter.js';
import type { Segment } from './tcp-segments.js';

type Found = [Packet, CutMessage];

/** The start of a message, and the sequence number with which it must go on. */
interface Tail {
  readonly segment: Segment;
  readonly text: string;
  readonly next: number;
}

const MAX_TAILS = 64;
const UNFINISHED: Rejection = {
  code: 'not-sip',
  reason: 'the rest of the headers of this TCP message is not in the capture',
};

const digestOf = ({ source, destination }: Packet, content: string | Buffer): string =>
  createHash('sha1')
    .update(`${source ?? ''} ${destination ?? ''} `)
    .update(content)
    .digest('base64');

/**
 * Finds the messages in TCP segments that tshark passed over. Addresses may not tell the two
 * directions apart there, so a segment goes on from the one that ends at its sequence number.
 */
export class SkippedSegments {
  /** Of the messages and the segments that have been read. */
  private readonly seen = new Set<string>();
  private readonly tails: Tail[] = [];

  /** Notes a message that tshark did decode, so that a real retransmission adds nothing. */
  noteRead(packet: Packet, bytes: Buffer): void {
    this.isNew(packet, bytes);
  }

  async *messagesIn(segments: AsyncIterable<Segment>): AsyncGenerator<Found> {
    for await (const segment of segments) {
      if (!this.isNew(segment, `${segment.sequence} ${segment.text}`)) continue;
      yield* this.cut(segment, (this.takeTail(segment)?.text ?? '') + segment.text);
      yield* this.giveUp(this.tails.length - MAX_TAILS);
    }
    yield* this.giveUp(this.tails.length);
  }

  private takeTail({ source, sequence, text }: Segment): Tail | undefined {
    const at = this.tails.findLastIndex(
      (tail) => tail.segment.source === source && tail.next === sequence,
    );
    // The other direction may be at the same number. A start line never goes on with headers.
    const isOthers = text.search(START_LINE) === 0 && this.tails[at]?.text.includes('\n');
    return at === -1 || isOthers ? undefined : this.tails.splice(at, 1)[0];
  }

  private *cut(segment: Segment, stretch: string): Iterable<Found> {
    // Only there are all the segments at hand. Elsewhere tshark has had the parts of messages.
    const hasAll = segment.source === segment.destination;
    for (let text = stretch; (text = text.trimStart());) {
      const start = text.search(START_LINE);
      const isHeadless = start > 0 || (start === -1 && text.includes('\n'));
      const end = start === 0 ? endOfMessage(text) : start > 0 ? start : text.length;
      if (!isHeadless && (start === -1 || end > text.length)) {
        const next = (segment.sequence + segment.text.length) >>> 0;
        if (hasAll) this.tails.push({ segment, text: text.slice(0, MAX_RECORD_BYTES), next });
        return;
      }
      const bytes = Buffer.from(text.slice(0, end), 'latin1');
      if (start === 0 && this.isNew(segment, bytes)) yield [segment, { bytes }];
      if (isHeadless && hasAll && /^(?:CSeq|Call-ID) ?:/im.test(text.slice(0, end)))
        yield [segment, { bytes, rejection: HEADLESS }];
      text = text.slice(end);
    }
  }

  /** The oldest tails, whose rest never came. A message that lacks only some of its body is used. */
  private *giveUp(count: number): Iterable<Found> {
    for (const { segment, text } of this.tails.splice(0, Math.max(count, 0))) {
      const bytes = Buffer.from(text, 'latin1');
      const rejection = /\n\r?\n/.test(text) ? undefined : UNFINISHED;
      if (text.search(START_LINE) === 0) yield [segment, { bytes, rejection }];
    }
  }

  private isNew(packet: Packet, content: string | Buffer): boolean {
    const { size } = this.seen;
    return this.seen.add(digestOf(packet, content)).size > size;
  }
}
