import { EPOCH } from './call.js';

export const [PHONE, PBX, DESK, FAR] = ['10', '20', '30', '40'].map((host) => `192.0.2.${host}`);

export interface LegOptions {
  callId: string;
  from?: string;
  to?: string;
  source?: string | null;
  destination?: string | null;
  /** In milliseconds: the INVITE, the final response, and the BYE if there is one. */
  times: [start: number, final: number, end?: number];
  status?: number;
  cseq?: number;
  fromTag?: string;
  toTag?: string;
  headers?: string[];
  sdpOrigin?: number;
  correlationId?: string;
  node?: string;
}

/** One INVITE transaction and its BYE, as a tap sees them. Status 487 brings a CANCEL. */
export function leg(options: LegOptions) {
  const { callId, from = 'alice', to = '2002', times, status = 200, cseq = 1 } = options;
  const { source = PHONE, destination = PBX, node = 'tap', headers = [], sdpOrigin } = options;
  const { fromTag = `from-${callId}`, toTag = `to-${callId}-${cseq}`, correlationId } = options;
  const [start, final, end] = times;
  const event = (ms: number, line: string, method: string, rest: string[] = [], body = '') => {
    const ends = line.startsWith('SIP/') ? [destination, source] : [source, destination];
    const isBye = method === 'BYE';
    const hasTag = isBye || line.startsWith('SIP/');
    const sip = [
      line,
      `Via: SIP/2.0/UDP host.example;branch=z9hG4bK${callId}${fromTag}${cseq}${isBye ? 'bye' : ''}`,
      `From: <sip:${from}@home.example>;tag=${fromTag}`,
      `To: <sip:${to}@home.example>${hasTag ? `;tag=${toTag}` : ''}`,
      `Call-ID: ${callId}`,
      `CSeq: ${cseq + Number(isBye)} ${method}`,
      ...rest,
      '',
      body,
    ].join('\r\n');
    const [near, far] = ends.map((host) => (host ? `${host}:5060` : undefined));
    const time = new Date(EPOCH + ms).toISOString();
    return { time, node, source: near, destination: far, correlationId, sip };
  };
  const request = (method: string) => `${method} sip:${to}@home.example SIP/2.0`;
  const sdp = sdpOrigin ? `v=0\r\no=- ${sdpOrigin} 1 IN IP4 192.0.2.1\r\ns=-\r\n` : '';
  return [
    event(start, request('INVITE'), 'INVITE', headers, sdp),
    ...(status === 487 ? [event(final, request('CANCEL'), 'CANCEL')] : []),
    event(final, `SIP/2.0 ${status} Reason`, 'INVITE'),
    ...(end === undefined
      ? []
      : [event(end, request('BYE'), 'BYE'), event(end + 5, 'SIP/2.0 200 OK', 'BYE')]),
  ];
}

/** A minute's call into a PBX, and the leg that the PBX makes of it. */
export const inbound = (options: Partial<LegOptions> = {}) =>
  leg({ callId: 'a', times: [0, 5000, 65_000], ...options });

export const outbound = (options: Partial<LegOptions> = {}) =>
  leg({ callId: 'b', source: PBX, destination: DESK, times: [30, 4995, 65_010], ...options });
