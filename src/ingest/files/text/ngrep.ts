// ngrep prints each packet under a banner, with a dot for each byte that is not printable.
import { MAX_RECORD_BYTES } from '../../../events/reject.js';
import type { MessageFinder } from './message-finder.js';
import { stampOf, type Stamp } from './stamp.js';

const BANNER = /^([TU]) (?:[\d/]+ [\d:.]+ )?(\S+:\d+ -> \S+:\d+)(?: \[\w+\])?(?: #\d+)? ?(.*)$/s;
const PROGRESS_MARKS = /^#+(exit)?$/;

interface Packet {
  readonly line: number;
  readonly stamp: Stamp;
  /** The direction of a TCP connection; null for UDP. */
  readonly flow: string | null;
  readonly lines: string[];
  size: number;
}

/** Gives the packets of ngrep's output their line ends back. Any other line is passed on as it is. */
export class NgrepReader {
  private packet: Packet | null = null;
  /** For each flow, a message whose headers go on in the next segment. */
  private readonly unfinished = new Map<string, { packet: Packet; payload: string }>();

  constructor(private readonly finder: MessageFinder) {}

  take(text: string, line: number): void {
    const [banner, protocol, flow = '', sameLine] = BANNER.exec(text) ?? [];
    if (banner) {
      // Under -q nothing marks a packet's end but the blank line that opens the next banner.
      if (this.packet?.lines.at(-1) === '') this.packet.lines.pop();
      this.closePacket();
      const stamp = stampOf(text.slice(0, text.length - (sameLine?.length ?? 0)), line);
      this.packet = {
        line,
        stamp: stamp ?? { defaults: {} },
        flow: protocol === 'T' ? flow : null,
        lines: sameLine ? [`  ${sameLine}`] : [],
        size: 0,
      };
    } else if (!this.packet) this.finder.take(text, line);
    else if (PROGRESS_MARKS.test(text)) this.closePacket();
    else {
      this.packet.lines.push(text);
      if ((this.packet.size += text.length + 1) > MAX_RECORD_BYTES) this.closePacket();
    }
  }

  end(): void {
    this.closePacket();
    for (const { packet, payload } of this.unfinished.values()) this.pass(packet, payload);
    this.finder.flush();
  }

  private closePacket(): void {
    const { packet } = this;
    if (!packet) return;
    this.packet = null;
    if (packet.flow === null) this.pass(packet, payloadOf(packet.lines));
    else this.addSegment(packet, packet.flow);
  }

  private addSegment(packet: Packet, flow: string): void {
    const payload = (this.unfinished.get(flow)?.payload ?? '') + payloadOf(packet.lines);
    const tail = payload.slice(payload.lastIndexOf('\n\n') + 1);
    if (tail.trim() && payload.length <= MAX_RECORD_BYTES && !endsInBody(payload, tail))
      return void this.unfinished.set(flow, { packet, payload });
    this.unfinished.delete(flow);
    this.pass(packet, payload);
  }

  private pass({ line, stamp }: Packet, payload: string): void {
    for (const [at, text] of payload.split('\n').entries())
      this.finder.take(text, line + 1 + at, stamp);
    this.finder.flush();
  }
}

/** After the last blank line comes a whole line of a body, and no start of another message. */
function endsInBody(payload: string, tail: string): boolean {
  return tail !== payload && !tail.includes('SIP/2.0') && !/\n[A-Z][^\n]*$/.test(tail);
}

/** `-W byline` keeps the line feeds. Otherwise lines are indented and wrapped, and CRLF is two dots. */
function payloadOf(lines: readonly string[]): string {
  if (!lines[0]?.startsWith('  ')) return lines.join('\n').replace(/\.\n|(?<=\n)\.$/g, '\n');
  const unwrapped = lines.map((line) => line.slice(2)).join('');
  return unwrapped.replace(/\.{4}(?!\.)/g, '\n\n').replace(/\.\.(?!\.)/g, '\n');
}
