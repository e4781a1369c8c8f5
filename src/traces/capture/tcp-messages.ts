import { createHash } from 'node:crypto';

import { isHep } from '../../events/hep.js';
import { MAX_RECORD_BYTES, type Rejection } from '../../events/reject.js';
import { endOfHeaders, endOfMessage, START_LINE } from '../../events/split-messages.js';
import type { ExportedPdu, Packet, Segment } from './tshark.js';

export interface CutMessage {
  readonly bytes: Buffer;
  readonly rejection?: Rejection;
}

const SNAPPED: Rejection = {
  code: 'not-sip',
  reason: "the capture's snapshot length cut the headers off; capture with -s 0",
};
const HEADLESS: Rejection = {
  code: 'not-sip',
  reason: 'this is a part of a TCP message whose start is not in the capture',
};

/**
 * For each message that it finds in a stretch of TCP, tshark exports the whole stretch, with any
 * start of a further message at its end. This gives each message once.
 */
export class MessageCutter {
  private last: ExportedPdu | undefined;
  /** For each flow, the start of a message. tshark usually exports it again once it is whole. */
  private readonly tails = new Map<string, string>();

  *cut(pdu: ExportedPdu): Iterable<CutMessage> {
    const isRepeat = this.last?.frame === pdu.frame && this.last.bytes.equals(pdu.bytes);
    this.last = pdu;
    if (isRepeat) return;

    const text = pdu.bytes.toString('latin1');
    if (pdu.isSnapped && endOfHeaders(text) === Infinity)
      yield { bytes: pdu.bytes, rejection: SNAPPED };
    else if (pdu.isTcp) yield* this.cutStream(text, `${pdu.source ?? ''} ${pdu.destination ?? ''}`);
    // Anything else is a keep-alive, or is read with the other HEP.
    else if (/SIP\/2\.0/i.test(text) && !isHep(pdu.bytes)) yield { bytes: pdu.bytes };
  }

  private *cutStream(stretch: string, flow: string): Iterable<CutMessage> {
    const isContinuation = stretch.trimStart().search(START_LINE) !== 0;
    let text = (isContinuation ? (this.tails.get(flow) ?? '') : '') + stretch;
    this.tails.delete(flow);

    // RFC 5626 §3.5.1: keep-alives are line ends between messages.
    for (let isFirst = true; (text = text.trimStart()); isFirst = false) {
      const start = text.search(START_LINE);
      let end = start === 0 ? endOfMessage(text) : start === -1 ? Infinity : start;
      if (end > text.length && !isFirst) return void this.tails.set(flow, text);
      end = Math.min(end, text.length);
      const bytes = Buffer.from(text.slice(0, end), 'latin1');
      yield start === 0 ? { bytes } : { bytes, rejection: HEADLESS };
      text = text.slice(end);
    }
  }
}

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

  *take(segment: Segment): Iterable<Found> {
    if (!this.isNew(segment, `${segment.sequence} ${segment.text}`)) return;
    yield* this.cut(segment, (this.takeTail(segment)?.text ?? '') + segment.text);
    yield* this.giveUp(this.tails.length - MAX_TAILS);
  }

  end(): Iterable<Found> {
    return this.giveUp(this.tails.length);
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
      const rejection = endOfHeaders(text) === Infinity ? UNFINISHED : undefined;
      if (text.search(START_LINE) === 0) yield [segment, { bytes, rejection }];
    }
  }

  private isNew(packet: Packet, content: string | Buffer): boolean {
    const { size } = this.seen;
    return this.seen.add(digestOf(packet, content)).size > size;
  }
}
