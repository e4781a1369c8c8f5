// ngrep and `tcpdump -A` print each packet under a banner, with a dot for each byte that is not printable.
import { MAX_RECORD_BYTES } from '../../events/reject.js';
import type { Warn } from '../time/trace-clock.js';
import { hasTime } from '../time/written-time.js';
import { isSureHeader, startLineIn, unescaped } from './sip-lines.js';
import type { Line } from './heading.js';
import type { MessageFinder } from './message-finder.js';
import { TcpFlows, type Payload } from './tcp-flows.js';

// The line with which ngrep or tcpdump opens each packet.

interface PacketBanner {
  readonly tool: 'ngrep' | 'tcpdump';
  /** With the time and the addresses, but without any of the payload. */
  readonly text: string;
  /** The start of the payload, if that is on the same line. */
  readonly payload?: string;
}

const NGREP =
  /^([TU] (?:[\d/]+ [\d:.]+ |\+[\d.]+ )?\S+:\d+ -> \S+:\d+(?: \[\w+\])?(?: #\d+)?) ?(.*)$/s;
/** After the time come perhaps an interface, a direction and what -e tells of the link. */
const TCPDUMP =
  /^ ?(?:\d[\d:. -]{8,40} (?:\S.{0,200}? )?)?(?:IP6? |ethertype IPv[46] .{1,40}?: )(?:\((?:tos|class|flowlabel|hlim) |\S+ > \S+: )/;
const QUOTED_START_LINE = /: SIP: .*/;

/** Under -v, tcpdump gives the addresses on a second line. */
const SECOND_LINE = /^ {4}\S+ > \S+: /;

function bannerOf(line: string): PacketBanner | null {
  const [, text, payload] = NGREP.exec(line) ?? [];
  if (text) return { tool: 'ngrep', text, payload };
  return TCPDUMP.test(line)
    ? { tool: 'tcpdump', text: line.replace(QUOTED_START_LINE, ':') }
    : null;
}

/** The direction of the TCP connection that the packet is a segment of; null if it is not TCP. */
function flowOf(banner: string): string | null {
  return (
    (/^T .*?(\S+ -> \S+)/.exec(banner) ?? /(\S+ > \S+): (?:Flags \[|tcp \d)/.exec(banner))?.[1] ??
    null
  );
}

/** A later fragment of an IPv4 datagram, which has no ports. */
function isFragment(banner: string): boolean {
  return / > \S+: (?:ip-proto-17|udp)$/.test(banner);
}

const PROGRESS_MARKS = /^#+(exit)?$/;
/** Lines of a message that may have a time in them. */
const OF_A_MESSAGE = /^\s*(?:<[a-z]|[a-z]=|(?!time|date: \w{3} |proto)[a-z][\w-]*: ?\S)|^ {2}/i;
/** Shorter ones are keep-alives (RFC 5626 §3.5.1). */
const SIP_SEGMENT = /\.(?:5060|sip)(?: > \S+)?: Flags .* length \d{2,}$/;
const IPV4_HEADER_BYTES = 20;

interface Packet {
  readonly tool: PacketBanner['tool'];
  /** The blanks after the banner. What put them there has put them after the other lines too. */
  readonly padding: string;
  banner: Line;
  readonly lines: string[];
  size: number;
}

/** Gives the finder the lines of each message, whether a text has them in packets, escaped or plain. */
export class PacketDump {
  private packet: Packet | null = null;
  /** The payload before, which an IP fragment may go on with. */
  private datagram: Payload | null = null;
  private readonly flows = new TcpFlows((payload) => this.pass(payload, true));

  constructor(
    private readonly finder: MessageFinder,
    private warnOnce?: Warn,
  ) {}

  take(written: string, line: number): void {
    const { packet } = this;
    const trimmed = written.slice(0, endOfText(written));
    // Under -W single the payload follows the banner, and a segment may end in a blank of its own.
    const bare = bannerOf(trimmed);
    const banner = bare?.payload ? bannerOf(written) : bare;
    const text =
      packet?.padding && written.endsWith(packet.padding)
        ? written.slice(0, -packet.padding.length)
        : written;
    if (banner) this.openPacket(banner, written.slice(trimmed.length), line);
    else if (packet?.tool === 'tcpdump' && packet.size === 0 && SECOND_LINE.test(text))
      packet.banner = { ...packet.banner, text: packet.banner.text + text };
    else if (packet?.tool === 'ngrep' && PROGRESS_MARKS.test(trimmed)) this.closePacket();
    else if (packet && packet.size <= MAX_RECORD_BYTES && !startsAnotherLog(text, packet)) {
      packet.lines.push(text);
      packet.size += text.length + 1;
    } else {
      this.closePacket();
      this.passDatagram();
      const { lines, banner } = unescaped(text);
      const stamp = banner === undefined ? undefined : { text: banner, line };
      for (const part of lines) this.finder.take({ text: part, line }, stamp);
    }
  }

  end(): void {
    this.closePacket();
    this.passDatagram();
    this.flows.end();
    this.finder.flush();
  }

  private openPacket({ tool, text, payload }: PacketBanner, padding: string, line: number): void {
    // Under -q nothing marks a packet's end but the blank line that opens the next banner.
    if (this.packet?.tool === 'ngrep' && this.packet.lines.at(-1) === '') this.packet.lines.pop();
    this.closePacket();
    this.packet = {
      tool,
      padding,
      banner: { text, line },
      lines: payload ? [`  ${payload}`] : [],
      size: 0,
    };
  }

  private closePacket(): void {
    if (!this.packet) return;
    const { tool, banner, lines } = this.packet;
    this.packet = null;
    if (lines.length === 0 && SIP_SEGMENT.test(banner.text)) {
      this.warnOnce?.(banner.line, 'SIP over TCP is missing here: tcpdump prints it only with -A');
      this.warnOnce = undefined;
    }
    const text = tool === 'ngrep' ? undotted(lines) : withoutDecoded(lines);
    if (this.datagram && isFragment(banner.text) && this.datagram.text.length < MAX_RECORD_BYTES) {
      this.datagram = {
        ...this.datagram,
        text: this.datagram.text + text.slice(IPV4_HEADER_BYTES),
      };
      return;
    }
    this.passDatagram();
    const flow = flowOf(banner.text);
    if (flow === null) this.datagram = { banner, text };
    else this.flows.add(flow, { banner, text }, tool === 'tcpdump');
  }

  private passDatagram(): void {
    if (this.datagram) this.pass(this.datagram, false);
    this.datagram = null;
  }

  /** A datagram is one message. Another is of some other trace, and does not get its time. */
  private pass({ banner, text: payload }: Payload, isStream: boolean): void {
    let starts = 0;
    for (const [at, text] of payload.split('\n').entries()) {
      const isOwn = isStream || startLineIn(text) === -1 || ++starts === 1;
      this.finder.take({ text, line: banner.line + 1 + at }, isOwn ? banner : undefined);
    }
    this.finder.flush();
  }
}

/** Not `trimEnd`, which would take the last byte of some UTF-8 for a no-break space. */
function endOfText(line: string): number {
  let end = line.length;
  while (line[end - 1] === ' ' || line[end - 1] === '\t') end--;
  return end;
}

function startsAnotherLog(text: string, { lines, tool }: Packet): boolean {
  // A segment may start anywhere in a line.
  if (lines.length === 0 && tool === 'ngrep') return false;
  // Only a message that has not reached its blank line has headers to come.
  if (isSureHeader(text) && !lines.slice(-1).includes('')) return false;
  return hasTime(text) && !OF_A_MESSAGE.test(text) && !/\.{4}/.test(text);
}

/** With both -v and -A, the message comes first indented, and then again after its IP header. */
function withoutDecoded(lines: readonly string[]): string {
  const dump = lines.findIndex((line) => !line.startsWith('\t'));
  return lines.slice(/^(?:E\.|[`a-o].{3}\.)/.test(lines[dump] ?? '') ? dump : 0).join('\n');
}

/** `-W byline` keeps the line feeds. Otherwise lines are indented and wrapped, and CRLF is two dots. */
function undotted(lines: readonly string[]): string {
  if (!lines[0]?.startsWith('  '))
    return lines.join('\n').replace(/\.[ \t]*\n|(?<=\n)\.[ \t]*$/g, '\n');
  const unwrapped = lines.map((line) => line.slice(2)).join('');
  return unwrapped.replace(/\.{4}(?!\.)/g, '\n\n').replace(/\.\.(?!\.)/g, '\n');
}
