// The line with which ngrep or tcpdump opens each packet.

export interface PacketBanner {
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
export const SECOND_LINE = /^ {4}\S+ > \S+: /;

export function bannerOf(line: string): PacketBanner | null {
  const [, text, payload] = NGREP.exec(line) ?? [];
  if (text) return { tool: 'ngrep', text, payload };
  return TCPDUMP.test(line)
    ? { tool: 'tcpdump', text: line.replace(QUOTED_START_LINE, ':') }
    : null;
}

/** The direction of the TCP connection that the packet is a segment of; null if it is not TCP. */
export function flowOf(banner: string): string | null {
  return (
    (/^T .*?(\S+ -> \S+)/.exec(banner) ?? /(\S+ > \S+): (?:Flags \[|tcp \d)/.exec(banner))?.[1] ??
    null
  );
}

/** A later fragment of an IPv4 datagram, which has no ports. */
export function isFragment(banner: string): boolean {
  return / > \S+: (?:ip-proto-17|udp)$/.test(banner);
}
