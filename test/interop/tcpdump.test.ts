import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { describe, expect, it } from '@jest/globals';

import { runHopledger } from '../support/hopledger.js';
import { shortCall, TALK_MS } from '../support/short-call.js';
import { scratchFolder } from '../support/scratch-folder.js';
import * as net from './support/packets.js';

const { PROTOCOL, ethernet, ipv4, ipv6, udp } = net;
const CALLS = 200;

/** The addresses are line feeds, and the checksums take every value that a byte can. */
const carriers: [string, (call: number) => (out: boolean, sip: Buffer, at: number) => Buffer[]][] =
  [
    [
      'UDP',
      (call) => (out, sip, at) => {
        const datagram = udp(out, sip);
        datagram.writeUInt16BE(((call * 6 + at) * 2741) & 0xffff, 6);
        return [ipv4(out, PROTOCOL.udp, datagram, { id: call * 331, network: [10, 10, 10] })];
      },
    ],
    ['UDP over IPv6', () => (out, sip) => [ipv6(out, PROTOCOL.udp, udp(out, sip, 15_070))]],
    [
      'IP fragments',
      (call) => (out, sip, at) => net.ipv4Fragments(out, call * 6 + at, udp(out, sip)),
    ],
    [
      'TCP',
      (call) => {
        const segment = net.tcpConnection(5060);
        return (out, sip) =>
          net
            .slices(sip, 40 + call)
            .map(({ slice }) => ipv4(out, PROTOCOL.tcp, segment(out, slice)));
      },
    ],
  ];

describe.each(carriers)(`tcpdump's text of ${CALLS} calls over %s`, (_, carrierOf) => {
  it.each(['-A', '-A -tt -v'])('with %s gives every call', async (flags) => {
    const frames = Array.from({ length: CALLS }, (_, call) => {
      const carrier = carrierOf(call);
      return shortCall(`c${call}`).flatMap(({ time, fromCaller, sip }, at) =>
        carrier(fromCaller, Buffer.from(sip), at).map((packet) => ({
          time: time + call * 37,
          data: ethernet(packet),
        })),
      );
    });
    const path = join(await scratchFolder(), 'calls.pcap');
    await writeFile(path, net.pcap(frames.flat().sort((a, b) => a.time - b.time)));
    const text = execFileSync('tcpdump', ['-n', '-r', path, ...flags.split(' ')], {
      maxBuffer: Infinity,
      stdio: ['ignore', 'pipe', 'ignore'],
    });

    const { stdout, stderr } = await runHopledger(['correlate', '-'], {}, text);
    expect(stderr).toMatch(/1,200 events, 200 sessions, 0 rejects\n$/);
    const sessions = stdout.trim().split('\n');
    expect(sessions.map((line) => JSON.parse(line))).toMatchObject(
      Array.from({ length: CALLS }, (_, call) => ({ icid: `c${call}`, durationMs: TALK_MS })),
    );
  });
});
