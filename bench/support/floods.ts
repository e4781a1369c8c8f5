// Ordinary bad traffic, as one tap in front of a PBX sees it. The addresses are those set aside for examples.
import type { SimulatedEvent } from '../../src/simulation/simulation.js';

const [CUSTOMER, PBX, CARRIER] = ['192.0.2.10:5060', '192.0.2.20:5060', '192.0.2.30:5060'];

export const WITH_ELEMENTS = {
  HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: 'pbx', addresses: ['192.0.2.20'] }]),
};

export interface TappedCall {
  readonly callId: string;
  /** When the INVITE happens, in Unix milliseconds. */
  readonly at: number;
  readonly from?: string;
  readonly to?: string;
  readonly tag?: string;
  readonly node?: string;
  /** The PBX makes it. */
  readonly isOutgoing?: boolean;
  /** Null leaves it ringing. */
  readonly status?: number | null;
  readonly talkMs?: number;
  /** How far its node's clock is ahead. */
  readonly skewMs?: number;
}

const RING_MS = 50;

function message(call: TappedCall, afterMs: number, cseq: string, status?: number): SimulatedEvent {
  const { callId, from = '+12025550100', to = '+12025550199', tag = 'a', node = 'tap' } = call;
  const [number = '', method = ''] = cseq.split(' ');
  const ends = call.isOutgoing ? [PBX, CARRIER] : [CUSTOMER, PBX];
  const [source, destination] = status ? ends.reverse() : ends;
  const sip = [
    status ? `SIP/2.0 ${status} Reason` : `${method} sip:${to}@home.example SIP/2.0`,
    `Via: SIP/2.0/UDP ue.example;branch=z9hG4bK${callId.slice(0, 40)}.${tag}.${number}`,
    `From: <sip:${from}@home.example>;tag=${tag}`,
    `To: <sip:${to}@home.example>${status || method !== 'INVITE' ? `;tag=to-${tag}` : ''}`,
    `Call-ID: ${callId}`,
    `CSeq: ${cseq}`,
    '\r\n',
  ].join('\r\n');
  const at = call.at + afterMs;
  const time = new Date(at + (call.skewMs ?? 0)).toISOString();
  return {
    at,
    callId: callId.slice(0, 40),
    json: JSON.stringify({ time, node, source, destination, sip }),
  };
}

export function tappedCall(call: TappedCall): SimulatedEvent[] {
  const { status = 200, talkMs = 500 } = call;
  return [
    message(call, 0, '1 INVITE'),
    message(call, RING_MS, '1 INVITE', status ?? 180),
    ...(status === 200 ? [message(call, RING_MS + talkMs, '2 BYE')] : []),
  ];
}

const spread = (
  count: number,
  perSecond: number,
  startAt: number,
  eventsOf: (n: number, at: number) => SimulatedEvent[],
): SimulatedEvent[] =>
  Array.from({ length: count }, (_, n) =>
    eventsOf(n, startAt + Math.floor((n * 1000) / perSecond)),
  ).flat();

/** Each gives that many sessions, at that rate. */
export type Flood = (count: number, perSecond: number, startAt: number) => SimulatedEvent[];

/** As SIPp makes them: one caller, one callee and one length. */
export const loadTest: Flood = (...pace) =>
  spread(...pace, (n, at) => tappedCall({ callId: `load-${n}`, at }));

export const scanner: Flood = (...pace) =>
  spread(...pace, (n, at) =>
    tappedCall({ callId: `scan-${n}`, at, from: '100', to: `${1000 + n}`, status: 404 }),
  );

export const oneCallId: Flood = (...pace) =>
  spread(...pace, (n, at) =>
    tappedCall({ callId: 'gateway', at, tag: `t${n}`, to: `+1303${5_550_000 + n}` }),
  );

/** One INFO on the dialog of a call that is over. */
export function infoAfter(call: TappedCall, n: number, afterMs: number): SimulatedEvent {
  return message(call, afterMs, `${n + 3} INFO`);
}
