// Writes the events of legs between hosts. Times are in seconds.

export interface Leg {
  /** Its hosts from the caller on. Those between the ends are proxies. */
  path: string[];
  from: string;
  to: string;
  at: number;
  answered?: number;
  /** The BYE or, if it was not answered, the response of `status`. */
  ended: number;
  /** By default 487, which follows a CANCEL. */
  status?: number;
  byCallee?: boolean;
  callId?: string;
  /** The user in the Request-URI from the first proxy on. */
  retarget?: string;
  toHeader?: string;
  headers?: string[];
  finalHeaders?: string[];
  /** Via entries that its sender writes below its own. */
  vias?: string[];
  meanwhile?: InDialog[];
}

export interface InDialog {
  at: number;
  method: string;
  status: number;
  byCallee?: boolean;
  headers?: string[];
}

/** By default one tap sees everything. */
export interface Reporting {
  /** The nodes that report their own messages. */
  nodes?: { name: string; hosts: string[]; skew?: number }[];
  directionsOnly?: boolean;
}

const START = Date.UTC(2026, 2, 2, 10);
const HOP = 0.002;

/** The leg that a B2BUA makes in step with another. */
export function onward(leg: Leg, path: string[], changes: Partial<Leg> = {}): Leg {
  const { from, to, at, answered, ended, byCallee } = leg;
  const times = { at: at + 0.02, answered: answered && answered - 0.01 };
  return {
    path,
    from,
    to,
    ...times,
    ended: ended + (byCallee ? -0.01 : 0.01),
    byCallee,
    ...changes,
  };
}

/** It rings for 5 s and lasts 60 s, unless it is changed. */
export function call(path: string[], from: string, to: string, changes: Partial<Leg> = {}): Leg {
  return { path, from, to, at: 0, answered: 5, ended: 65, ...changes };
}

/** A leg, and those that B2BUAs make from it one after another. */
export function relayed(first: Leg, ...steps: (string[] | [string[], Partial<Leg>])[]): Leg[] {
  const legs = [first];
  for (const step of steps) {
    const [path, changes] = (Array.isArray(step[0]) ? step : [step]) as [string[], Partial<Leg>?];
    legs.push(onward(legs.at(-1)!, path, changes));
  }
  return legs;
}

export function refer(at: number, target: string, more: Partial<InDialog> = {}): InDialog {
  const headers = [`Refer-To: <sip:${target}@operator.example>`, ...(more.headers ?? [])];
  return { at, method: 'REFER', status: 202, byCallee: true, ...more, headers };
}

export function eventsOf(legs: Leg[], { nodes, directionsOnly }: Reporting = {}) {
  const packets = legs.flatMap(packetsOf).sort((a, b) => a.at - b.at);
  return packets.flatMap(({ at, from, to, sip }) => {
    const timeOn = (skew = 0) => new Date(START + Math.round((at + skew) * 1000)).toISOString();
    const addresses = { source: `${from}:5060`, destination: `${to}:5060` };
    if (!nodes) return [{ time: timeOn(), node: 'tap', ...addresses, sip }];
    return nodes
      .filter(({ hosts }) => hosts.includes(from) || hosts.includes(to))
      .map(({ name, hosts, skew }): object => {
        const direction = hosts.includes(from) ? 'out' : 'in';
        return {
          time: timeOn(skew),
          node: name,
          direction,
          ...(!directionsOnly && addresses),
          sip,
        };
      });
  });
}

function packetsOf(leg: Leg, index: number) {
  const { path, callId = `leg-${index}`, answered, ended, status = 487 } = leg;
  const packets: { at: number; from: string; to: string; sip: string }[] = [];
  const caller = `<sip:${leg.from}@${path[0]}>;tag=a${index}`;
  const called = leg.toHeader ?? `<sip:${leg.to}@${path[1]}>`;
  const callee = called.includes(';tag=') ? called : `${called};tag=b${index}`;

  /** A request along the whole path, or with `code` its response all the way back. */
  const send = (
    at: number,
    method: string,
    cseq: number,
    code = 0,
    more: Partial<InDialog> = {},
  ) => {
    const hosts = more.byCallee ? path.toReversed() : path;
    const isOpening = cseq === 1 && method !== 'ACK' && code <= 100;
    const transaction = method === 'ACK' && answered ? 'ack' : `${cseq}`;
    hosts.slice(1).forEach((next, hop) => {
      const user = more.byCallee ? leg.from : (hop > 0 && leg.retarget) || leg.to;
      const vias = [...(more.byCallee ? [] : (leg.vias ?? [])), ...hosts.slice(0, hop + 1)];
      const hasSdp = method === 'INVITE' && (code === 0 || code === 200);
      const body = hasSdp
        ? `v=0\r\no=- ${7000 + index * 1000 + code} 1 IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n`
        : '';
      const sip = [
        code ? `SIP/2.0 ${code} Status` : `${method} sip:${user}@${next} SIP/2.0`,
        ...vias
          .map(
            (host, place) =>
              `Via: SIP/2.0/UDP ${host};branch=z9hG4bK${index}.${transaction}.${place}`,
          )
          .reverse(),
        `From: ${more.byCallee ? callee : caller}`,
        `To: ${more.byCallee ? caller : isOpening ? called : callee}`,
        `Call-ID: ${callId}`,
        `CSeq: ${cseq} ${method}`,
        ...(more.headers ?? []),
        ...(body ? ['Content-Type: application/sdp'] : []),
        `Content-Length: ${body.length}`,
        `\r\n${body}`,
      ].join('\r\n');
      const [from, to] = code ? [next, hosts[hop]!] : [hosts[hop]!, next];
      packets.push({ at: at + (code ? -hop : hop) * HOP, from, to, sip });
    });
  };
  const roundTrip = 2 * path.length * HOP;

  send(leg.at, 'INVITE', 1, 0, { headers: leg.headers });
  send(leg.at + roundTrip, 'INVITE', 1, 100);
  const decided = answered ?? ended;
  if (decided - leg.at > 1) send(leg.at + 0.3, 'INVITE', 1, 180);
  if (!answered && status === 487) {
    send(ended - roundTrip, 'CANCEL', 1);
    send(ended - HOP, 'CANCEL', 1, 200);
  }
  send(decided, 'INVITE', 1, answered ? 200 : status, { headers: leg.finalHeaders });
  send(decided + HOP, 'ACK', 1);
  const bye = { at: ended, method: 'BYE', status: 200, byCallee: leg.byCallee };
  (answered ? [...(leg.meanwhile ?? []), bye] : []).forEach((request, place) => {
    const { at, method, byCallee } = request;
    send(at, method, 2 + place, 0, request);
    send(at + roundTrip, method, 2 + place, request.status, { byCallee });
  });
  return packets;
}
