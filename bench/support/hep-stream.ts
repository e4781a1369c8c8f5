import { once } from 'node:events';
import { connect } from 'node:net';

import type { Simulation } from '../../src/simulation/simulation.js';

const SIP_PORT = 5060;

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

/** The events as HEP3 packets, end to end. Each host gets an address that is set aside for examples. */
export function hepStream(simulation: Simulation): Buffer {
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

  const packets = Array.from(simulation, ({ at, json }) => {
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
    return packet;
  });
  return Buffer.concat(packets);
}

/** Sends as fast as the receiver reads, and keeps the connection open until `done` resolves. */
export async function sendOverTcp<T>(
  port: number,
  stream: Buffer,
  done: () => Promise<T>,
): Promise<T> {
  const socket = connect({ host: '127.0.0.1', port });
  await once(socket, 'connect');
  socket.write(stream);
  return new Promise<T>((resolve, reject) => {
    socket.on('error', reject);
    done().then(resolve, reject);
  }).finally(() => socket.destroy());
}
