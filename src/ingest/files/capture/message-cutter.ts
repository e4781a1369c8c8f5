import type { Rejection } from '../../../events/reject.js';
import type { ExportedPdu } from './exported-pdus.js';

export interface CutMessage {
  readonly bytes: Buffer;
  readonly rejection?: Rejection;
}

export const START_LINE = /^(?:[\w.!%*+`'~-]{1,999} \S+ SIP\/2\.0\r?$|SIP\/2\.0 \d{3})/im;
const END_OF_HEADERS = /\n\r?\n/;
const CONTENT_LENGTH = /\n(?:content-length|l)[ \t]*:[ \t]*(\d+)/i;

const SNAPPED: Rejection = {
  code: 'not-sip',
  reason: "the capture's snapshot length cut the headers off; capture with -s 0",
};
export const HEADLESS: Rejection = {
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
    if (pdu.isSnapped && !END_OF_HEADERS.test(text)) yield { bytes: pdu.bytes, rejection: SNAPPED };
    else if (pdu.isTcp) yield* this.cutStream(text, `${pdu.source ?? ''} ${pdu.destination ?? ''}`);
    // Anything else is a keep-alive.
    else if (/SIP\/2\.0/i.test(text)) yield { bytes: pdu.bytes };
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

/** RFC 3261 §18.3. Over WebSocket a message needs no Content-Length, as it is alone in its frame. */
export function endOfMessage(text: string): number {
  const blank = END_OF_HEADERS.exec(text);
  if (!blank) return Infinity;
  const body = blank.index + blank[0].length;
  const length = CONTENT_LENGTH.exec(text.slice(0, body))?.[1];
  if (length !== undefined) return body + Number(length);
  return text.slice(body).search(START_LINE) === 0 ? body : text.length;
}
