import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { hepChunk, hepPacket } from '../support/hep.js';
import { runHopledger } from '../support/hopledger.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';
import { CALL_START, shortCall, shortCallSession } from '../support/short-call.js';
import * as net from './support/packets.js';

const { PROTOCOL, ethernet, ipv4, ipv6, udp } = net;
const OUTER = { network: [198, 51, 100] };

/** Gives the frames that carry a call's message number `at`. */
type Carrier = (out: boolean, sip: Buffer, at: number) => Buffer[];

const overUdp = (out: boolean, sip: Buffer, port?: number) =>
  ipv4(out, PROTOCOL.udp, udp(out, sip, port));
const plain: Carrier = (out, sip) => [ethernet(overUdp(out, sip))];

function framesOf(carrier: Carrier, call = shortCall()): net.Frame[] {
  return call.flatMap(({ time, fromCaller, sip }, at) =>
    carrier(fromCaller, Buffer.from(sip, 'latin1'), at).map((data) => ({ time, data })),
  );
}

function overTcp(port: number, size: number): Carrier {
  const segment = net.tcpConnection(port);
  return (out, sip) =>
    net
      .slices(sip, size)
      .map(({ slice }) => ethernet(ipv4(out, PROTOCOL.tcp, segment(out, slice))));
}

function overSctp(port: number): Carrier {
  const packets = net.sctpAssociation(port);
  return (out, sip) => packets(out, sip).map((data) => ethernet(ipv4(out, PROTOCOL.sctp, data)));
}

function overWebSocket(port: number): Carrier {
  const tcp = overTcp(port, 1400);
  const upgrade =
    'Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Protocol: sip\r\n\r\n';
  const handshake = () => [
    ...tcp(true, Buffer.from(`GET / HTTP/1.1\r\nHost: proxy.example\r\n${upgrade}`), 0),
    ...tcp(false, Buffer.from(`HTTP/1.1 101 Switching Protocols\r\n${upgrade}`), 0),
  ];
  return (out, sip, at) => [
    ...(at === 0 ? handshake() : []),
    ...tcp(out, net.webSocketFrame(out, sip), at),
  ];
}

async function saved(name: string, bytes: Buffer) {
  const path = join(await scratchFolder(), name);
  await writeFile(path, bytes);
  return path;
}

async function correlated(capture: Buffer, ...options: string[]) {
  const result = await runHopledger(['correlate', ...options, await saved('edge.pcap', capture)]);
  return {
    ...result,
    sessions: result.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line)),
  };
}

async function expectOneCall(capture: Buffer, ...options: string[]) {
  expect(await correlated(capture, ...options)).toMatchObject({
    stderr: '6 events, 1 session, 0 rejects\n',
    sessions: [shortCallSession()],
    status: 0,
  });
}

describe('a capture of calls', () => {
  const carriers: [string, Carrier][] = [
    ['two VLAN tags', (out, sip) => [ethernet(overUdp(out, sip), [7, 8])]],
    ['GRE', (out, sip) => [ethernet(ipv4(out, PROTOCOL.gre, net.gre(overUdp(out, sip)), OUTER))]],
    ['GTP-U', (out, sip) => [ethernet(overUdp(out, net.gtpU(overUdp(out, sip)), 2152))]],
    [
      'unencrypted ESP',
      (out, sip, at) => [
        ethernet(ipv4(out, PROTOCOL.esp, net.espNull(out, at + 1, udp(out, sip, 6101)))),
      ],
    ],
    [
      'IPv4 fragments, last first',
      (out, sip, at) =>
        net
          .ipv4Fragments(out, at + 1, udp(out, sip))
          .reverse()
          .map((packet) => ethernet(packet)),
    ],
    [
      'IPv6 fragments',
      (out, sip, at) =>
        net.ipv6Fragments(out, at + 1, udp(out, sip)).map((packet) => ethernet(packet)),
    ],
    ['UDP on an unusual port', (out, sip) => [ethernet(overUdp(out, sip, 15_070))]],
    ['segmented TCP', overTcp(5060, 70)],
    ['segmented TCP on port 6060', overTcp(6060, 70)],
    ['segmented TCP on an unusual port', overTcp(15_070, 70)],
    ['segmented TCP on a port of X11', overTcp(6050, 70)],
    ['fragmented SCTP', overSctp(5060)],
    ['SCTP on an unusual port', overSctp(15_070)],
    ['WebSocket', overWebSocket(80)],
    ['WebSocket on an unusual port', overWebSocket(5066)],
    ['WebSocket on port 5060', overWebSocket(5060)],
  ];
  const idOf = (name: string) => name.replace(/\W+/g, '-');
  let result: Awaited<ReturnType<typeof correlated>>;

  beforeAll(async () => {
    const frames = carriers.flatMap(([name, carrier]) => framesOf(carrier, shortCall(idOf(name))));
    result = await correlated(net.pcap(frames.sort((a, b) => a.time - b.time)));
  });

  it.each(carriers)('gives the one over %s', (name) => {
    const session = result.sessions.find(({ icid }) => icid === idOf(name));
    expect(session).toMatchObject(shortCallSession(idOf(name)));
  });

  it('gives each message once', () => {
    const { length } = carriers;
    expect(result.stderr).toBe(`${6 * length} events, ${length} sessions, 0 rejects\n`);
  });
});

describe('a capture gives its call', () => {
  it('with --sip-port, when a segment ends within the first line', () =>
    expectOneCall(net.pcap(framesOf(overTcp(15_070, 20))), '--sip-port', '15070'));

  it('with a binary part in a multipart body', () => {
    const isup = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte)).join('');
    const body = `--b\r\nContent-Type: application/isup;version=itu-t92+\r\n\r\n${isup}\r\n--b--\r\n`;
    const call = shortCall('c1', { type: 'multipart/mixed;boundary=b', body });
    return expectOneCall(net.pcap(framesOf(overTcp(5060, 200), call)));
  });

  it('without the messages that ICMP errors quote', () => {
    const quoting: Carrier = (out, sip, at) => [
      ...plain(out, sip, at),
      ethernet(ipv4(!out, PROTOCOL.icmp, net.portUnreachable(overUdp(out, sip)))),
    ];
    return expectOneCall(net.pcap(framesOf(quoting)));
  });

  it('as gzipped pcapng', () => expectOneCall(gzipSync(net.pcapng(framesOf(plain)))));

  it('from standard input', async () => {
    const { stdout } = await runHopledger(
      ['correlate', '-'],
      {},
      gzipSync(net.pcap(framesOf(plain))),
    );
    expect(JSON.parse(stdout)).toMatchObject(shortCallSession());
  });
});

it('reads every message of a TCP segment that holds several', async () => {
  const second = shortCall('c2');
  const both = shortCall().map((message, at) => ({
    ...message,
    sip: message.sip + second[at]!.sip,
  }));
  const { sessions, stderr } = await correlated(net.pcap(framesOf(overTcp(5060, 500), both)));
  expect(stderr).toBe('12 events, 2 sessions, 0 rejects\n');
  expect(sessions.sort((a, b) => a.icid.localeCompare(b.icid))).toMatchObject([
    shortCallSession('c1'),
    shortCallSession('c2'),
  ]);
});

it('passes over keep-alives, alone or between two messages of a segment', async () => {
  const [tcp, second] = [overTcp(5060, 500), shortCall('c2')];
  const ping = Buffer.from('\r\n\r\n');
  const pinging: Carrier = (out, sip, at) => [
    ...tcp(out, Buffer.concat([sip, ping, Buffer.from(second[at]!.sip)]), at),
    ...tcp(out, ping, at),
    ...plain(out, ping, at),
  ];
  expect(await correlated(net.pcap(framesOf(pinging)))).toMatchObject({
    stderr: '12 events, 2 sessions, 0 rejects\n',
    sessions: [{ state: 'completed' }, { state: 'completed' }],
  });
});

it('goes on after a TCP segment that the mirror port dropped', async () => {
  const frames = framesOf(overTcp(5060, 1400)).filter(({ time }) => time !== CALL_START + 5020);
  expect((await correlated(net.pcap(frames))).sessions).toMatchObject([shortCallSession()]);
});

describe.each([1400, 70])('TCP segments of %d bytes', (size) => {
  const twice =
    (carrier: Carrier): Carrier =>
    (...message) =>
      carrier(...message).flatMap((frame) => [frame, frame]);
  const oneEndpoint = (): Carrier => {
    const segment = net.tcpConnection(9687, 9687);
    return (out, sip) =>
      net.slices(sip, size).map(({ slice }) => {
        const packet = ipv4(true, PROTOCOL.tcp, segment(out, slice));
        return ethernet(packet.fill(1, 19, 20));
      });
  };

  it('give their call when both directions have one address and port', () =>
    expectOneCall(net.pcap(framesOf(oneEndpoint()))));

  it('give each message once when they are retransmitted there', () =>
    expectOneCall(net.pcap(framesOf(twice(oneEndpoint())))));

  it('give each message once when they are retransmitted between two hosts', () =>
    expectOneCall(net.pcap(framesOf(twice(overTcp(5060, size))))));
});

it('reads a TCP message of which the capture has only the retransmission', async () => {
  const [invite, ringing, ok, ack, bye, byeOk] = framesOf(overTcp(5060, 1400));
  const late = { ...ringing!, time: ok!.time + 10 };
  await expectOneCall(net.pcap([invite!, ok!, late, ack!, bye!, byeOk!]));
});

it('uses what a capture that was cut short holds, and says so', async () => {
  const result = await correlated(net.pcap(framesOf(plain)).subarray(0, -30));
  expect(result).toMatchObject({ status: 1, sessions: [shortCallSession()] });
  expect(result.stderr).toMatch(/cut short[^]*5 events.*1 file not read in full/);
});

it('does not take a packet that the snapshot length cut for a whole message', async () => {
  const frames = framesOf(plain).map((frame) => ({ ...frame, kept: 270 }));
  const { status, stderr } = await correlated(net.pcap(frames));
  expect(stderr).toMatch(/snapshot length/);
  expect(status).toBe(1);
});

it('says when a capture shows no SIP', async () => {
  const frames = [{ time: CALL_START, data: ethernet(overUdp(true, Buffer.alloc(40), 20_000)) }];
  expect((await correlated(net.pcap(frames))).stderr).toMatch(/shows no SIP/);
});

it('imports a capture as one node, with the innermost addresses in the timeline', async () => {
  const tunnelled: Carrier = (out, sip) => [
    ethernet(overUdp(out, net.gtpU(ipv6(out, PROTOCOL.udp, udp(out, sip))), 2152)),
  ];
  const path = await saved('-n $(edge).pcap', net.pcap(framesOf(tunnelled)));
  const service = await Service.start();
  expect((await runHopledger(['import', path], service.env)).status).toBe(0);

  const [session] = await service.settledSessions(1);
  expect(session).toMatchObject({ ...shortCallSession(), hops: [{ node: '-n $(edge)' }] });
  const { items } = await service.get(`/v1/sessions/${session.id}/timeline`);
  expect(items[0]).toMatchObject({
    source: '[2001:db8::1]:40000',
    destination: '[2001:db8::2]:5060',
  });
});

describe('a capture of HEP traffic', () => {
  const key = hepChunk(14, 'secret');
  const packets = shortCall().map(({ sip, time }) => hepPacket(sip, { time, chunks: [key] }));
  /** The collector's clock is not the agent's. */
  const captureOf = (data: Buffer[]) =>
    net.pcap(data.map((one, at) => ({ time: CALL_START + 3_600_000 + at, data: ethernet(one) })));
  const segmentsOf = (stream: Buffer[]) => {
    const segment = net.tcpConnection(9060);
    const parts = net.slices(Buffer.concat(stream), 150);
    return parts.map(({ slice }) => ipv4(true, PROTOCOL.tcp, segment(true, slice)));
  };

  it("over UDP gives the calls within, on the agent's clock and under its name", async () => {
    const others = [hepPacket('{"rtcp":1}', { payloadType: 5 }), hepPacket('\r\n\r\n')];
    const datagrams = [...others, ...packets].map((packet) => overUdp(true, packet, 9060));
    const { stdout, ...result } = await correlated(captureOf(datagrams));
    expect(result).toMatchObject({ status: 0, sessions: [shortCallSession()] });
    expect(stdout).toContain('hep-101@192.0.2.1');
  });

  it('over TCP gives them too, from pieces of messages in segments that are late or repeated', async () => {
    const pieces = shortCall().flatMap(({ sip, time }) =>
      [sip.slice(0, 90), sip.slice(90)].map((text) => hepPacket(text, { time, protocol: 6 })),
    );
    const [a, b, c, ...rest] = segmentsOf(pieces);
    await expectOneCall(captureOf([a!, c!, b!, c!, ...rest]));
  });

  it('says where a segment is missing, and goes on after it', async () => {
    const { stderr, sessions } = await correlated(captureOf(segmentsOf(packets).toSpliced(4, 1)));
    expect(stderr).toMatch(/#5: a part of this HEP stream is not in the capture\n5 events/);
    expect(sessions).toMatchObject([shortCallSession()]);
  });
});
