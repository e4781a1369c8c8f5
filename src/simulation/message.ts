import type { Element } from './network.js';
import { sdp, type Body } from './sdp.js';

/** What stays the same in every message of one branch of a call. */
export interface Route {
  readonly callId: string;
  readonly from: string;
  readonly to: string;
  readonly fromTag: string;
  readonly toTag: string;
  /** The host of the user agent that sends the INVITE. */
  readonly origin: string;
  readonly hops: readonly Element[];
  /** The first hop that belongs to this branch alone; 0 if the route is not a further branch. */
  readonly branchesAt: number;
  readonly requestUri: string;
  /** The INVITE's further headers as a hop receives it, each with its line end. */
  readonly inviteHeaders: (hop: number) => string;
  /** The same for its responses other than 100. */
  readonly responseHeaders: string;
  /** The addresses of its two ends, if its events give them. */
  readonly link?: { readonly caller: string; readonly callee: string };
}

export interface Message {
  readonly route: Route;
  readonly method: string;
  readonly cseq: number;
  readonly status?: number;
  /** Belongs to the transaction of the initial INVITE, as its CANCEL and a failure's ACK do. */
  readonly initial?: boolean;
  /** The request, or the request that it answers, is the callee's. */
  readonly byCallee?: boolean;
  /** Further headers, each with its line end. */
  readonly headers?: string;
  /** By default, an INVITE and its 200 describe audio. */
  readonly body?: Body;
}

const REASONS: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  302: 'Moved Temporarily',
  401: 'Unauthorized',
  404: 'Not Found',
  407: 'Proxy Authentication Required',
  480: 'Temporarily Unavailable',
  486: 'Busy Here',
  487: 'Request Terminated',
  503: 'Service Unavailable',
  603: 'Decline',
};

const AUDIO = sdp('1 1', '192.0.2.4');

/** A request as a hop receives it, or a response as the hop sends it on. */
export function sipAt(message: Message, hop: number): string {
  const { route, method, cseq, status, initial, byCallee, headers = '' } = message;
  const opening = initial && method !== 'ACK' && (status === undefined || status === 100);
  const caller = `<${route.from}>;tag=${route.fromTag}`;
  const callee = opening ? `<${route.to}>` : `<${route.to}>;tag=${route.toTag}`;
  const uri = byCallee ? route.from : hop < route.branchesAt ? route.to : route.requestUri;
  const isOffer = method === 'INVITE' && (status === undefined || status === 200);
  const body = message.body ?? (isOffer ? AUDIO : undefined);
  return (
    (status ? `SIP/2.0 ${status} ${REASONS[status] ?? ''}\r\n` : `${method} ${uri} SIP/2.0\r\n`) +
    viasAt(message, hop) +
    (byCallee ? `From: ${callee}\r\nTo: ${caller}` : `From: ${caller}\r\nTo: ${callee}`) +
    `\r\nCall-ID: ${route.callId}\r\nCSeq: ${cseq} ${method}\r\n` +
    (status ? 'Server' : 'Max-Forwards: 70\r\nUser-Agent') +
    ': Hopledger traffic simulation\r\n' +
    (method === 'INVITE' && status !== 100 && status !== 302
      ? `Contact: <${status ? route.to : route.from}>\r\n`
      : '') +
    chargingHeadersAt(message, hop) +
    headers +
    (body ? `Content-Type: ${body.type}\r\n` : '') +
    `Content-Length: ${body?.text.length ?? 0}\r\n\r\n${body?.text ?? ''}`
  );
}

/** Where a message comes from and goes to, if its route says. */
export function addressesOf({ route, status, byCallee = false }: Message): object | undefined {
  if (!route.link) return undefined;
  const { caller, callee } = route.link;
  const [source, destination] = byCallee === !!status ? [caller, callee] : [callee, caller];
  return { source: `${source}:5060`, destination: `${destination}:5060` };
}

function chargingHeadersAt({ route, method, status, initial }: Message, hop: number): string {
  if (!initial || method === 'ACK' || method === 'CANCEL' || status === 100) return '';
  return status ? route.responseHeaders : route.inviteHeaders(hop);
}

function viasAt({ route, method, cseq, initial, byCallee }: Message, hop: number): string {
  const { hops, fromTag, toTag, branchesAt } = route;
  const transaction = `z9hG4bK${fromTag}${initial ? 'I' : method.charAt(0)}${cseq}`;
  const via = (host: string, branch: string | number): string =>
    `Via: SIP/2.0/UDP ${host};branch=${transaction}.${branch}\r\n`;

  let vias = byCallee ? via('callee.example', 'e') : via(route.origin, 'r');
  const step = byCallee ? -1 : 1;
  for (let at = byCallee ? hops.length - 1 : 0; at !== hop; at += step) {
    const forks = branchesAt > 0 && at >= branchesAt - 1;
    vias = via(hops[at]?.name ?? '', forks ? `${at}${toTag}` : at) + vias;
  }
  return vias;
}
