import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';

import type { SimulatedEvent } from '../../src/simulation/simulation.js';

const SIP_PORT = 5060;
const SEND_EVERY_MS = 2;

export interface Packet {
  /** When it happens, in Unix milliseconds. */
  readonly at: number;
  readonly callId: string;
  readonly bytes: Buffer;
}

/** Puts packets on a connection, and tells of each one when it was due. */
export type Pace = (
  socket: Socket,
  packets: readonly Packet[],
  onDue: (packet: Packet, dueAt: number) => void,
) => Promise<void>;

function chunk(type: number, data: Buffer): Buffer {
  const head = Buffer.alloc(6);
  head.writeUInt16BE(type, 2);
  head.writeUInt16BE(6 + data.length, 4);
  return Buffer.concat([head, data]);
}

function numberChunk(type: number, bytes: number, value: number): Buffer {
  const data = Buffer.alloc(bytes);
  data.writeUIntBE(value, 0, bytes);
  return chunk(type, data);
}

/** The events as HEP3 packets. Each host gets an address that is set aside for examples. */
export function hepPackets(events: Iterable<SimulatedEvent>): Packet[] {
  const hosts = new Map<string, number>();
  const numberOf = (host: string): number =>
    hosts.get(host) ?? hosts.set(host, hosts.size + 1).size;
  const addressOf = (host: string): Buffer => Buffer.from([192, 0, 2, numberOf(host)]);
  const usual = Buffer.concat([
    numberChunk(1, 1, 2), // IPv4
    numberChunk(2, 1, 17), // UDP
    numberChunk(7, 2, SIP_PORT),
    numberChunk(8, 2, SIP_PORT),
    numberChunk(11, 1, 1), // SIP
  ]);

  return Array.from(events, ({ at, callId, json }) => {
    const { node, sip } = JSON.parse(json) as { node: string; sip: string };
    // A node reports a request as it comes in and a response as it goes out: the top Via is the peer.
    const peer = /^Via: \S+ ([^;]+)/m.exec(sip)?.[1] ?? '';
    const [source, destination] = sip.startsWith('SIP/') ? [node, peer] : [peer, node];
    const packet = Buffer.concat([
      Buffer.from('HEP3\0\0'),
      usual,
      chunk(3, addressOf(source)),
      chunk(4, addressOf(destination)),
      numberChunk(9, 4, Math.floor(at / 1000)),
      numberChunk(10, 4, (at % 1000) * 1000),
      numberChunk(12, 4, numberOf(node)),
      chunk(19, Buffer.from(node)),
      chunk(15, Buffer.from(sip)),
    ]);
    packet.writeUInt16BE(packet.length, 4);
    return { at, callId, bytes: packet };
  });
}

const joined = (packets: readonly Packet[]): Buffer =>
  Buffer.concat(packets.map(({ bytes }) => bytes));

/** As fast as the receiver reads. */
export const atOnce: Pace = (socket, packets) =>
  new Promise((resolve) => socket.write(joined(packets), () => resolve()));

/** Each packet as long after the first as it happens. */
export const asTheyHappen: Pace = async (socket, packets, onDue) => {
  const offset = performance.now() - (packets[0]?.at ?? 0);
  for (let next = 0; next < packets.length;) {
    const from = next;
    while ((packets[next]?.at ?? Infinity) + offset <= performance.now()) next++;
    const due = packets.slice(from, next);
    if (due.length > 0) socket.write(joined(due));
    for (const packet of due) onDue(packet, packet.at + offset);
    await setTimeout(SEND_EVERY_MS);
  }
};

/** Keeps one connection to a port on loopback open for the work. */
export async function overTcp<T>(port: number, work: (socket: Socket) => Promise<T>): Promise<T> {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  await once(socket, 'connect');
  return new Promise<T>((resolve, reject) => {
    socket.on('error', reject);
    work(socket).then(resolve, reject);
  }).finally(() => socket.destroy());
}
