import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';

import { HEP_HEADER_BYTES, isHep } from '../../events/hep-format.js';
import { messageOf, UserError } from '../../support/errors.js';
import { log } from '../../support/log.js';

type OnPacket = (bytes: Buffer, sender: string) => void;

const MAX_CONNECTIONS = 1024;
/** For bursts. The system may grant less: on Linux, up to net.core.rmem_max. */
const RECEIVE_BUFFER_BYTES = 16 * 1024 * 1024;

const logFault = (error: unknown): void =>
  log.warn({ fault: messageOf(error) }, 'a HEP socket failed');

/** Takes HEP packets over UDP and TCP, on one port. It never sends anything. */
export class Collector {
  private readonly connections = new Set<Socket>();
  private readonly tcp = createServer({ keepAlive: true }, (socket) => this.serve(socket));
  private udp: UdpSocket | undefined;

  constructor(private readonly onPacket: OnPacket) {
    this.tcp.maxConnections = MAX_CONNECTIONS;
    this.tcp.on('drop', () => logFault(`over ${MAX_CONNECTIONS} connections: one was refused`));
  }

  async listen(host: string, port: number): Promise<AddressInfo> {
    try {
      await once(this.tcp.listen(port, host), 'listening');
      const bound = this.tcp.address() as AddressInfo;
      this.udp = createSocket(bound.family === 'IPv6' ? 'udp6' : 'udp4', (bytes, { address }) =>
        this.onPacket(bytes, address),
      );
      await once(this.udp.bind(bound.port, bound.address), 'listening');
      this.tcp.on('error', logFault);
      askForRoom(this.udp.on('error', logFault));
      return bound;
    } catch (error) {
      this.close();
      throw new UserError(`cannot listen on ${host}:${port}: ${messageOf(error)}`);
    }
  }

  close(): void {
    this.tcp.close();
    this.udp?.close();
    for (const socket of this.connections) socket.destroy();
  }

  private serve(socket: Socket): void {
    const sender = socket.remoteAddress ?? '';
    let rest: Buffer = Buffer.alloc(0);
    this.connections.add(socket);
    socket.on('error', logFault).on('close', () => {
      this.connections.delete(socket);
      if (rest.length > 0) this.onPacket(rest, sender);
    });
    socket.on('data', (chunk: Buffer) => {
      rest = Buffer.concat([rest, chunk]);
      while (rest.length >= HEP_HEADER_BYTES) {
        const length = rest.readUInt16BE(4);
        // Nothing shows where the next packet starts, so the agent has to connect again.
        if (!isHep(rest) || length < HEP_HEADER_BYTES) return void socket.destroy();
        if (rest.length < length) return;
        this.onPacket(rest.subarray(0, length), sender);
        rest = rest.subarray(length);
      }
    });
  }
}

function askForRoom(socket: UdpSocket): void {
  for (let bytes = RECEIVE_BUFFER_BYTES; bytes > socket.getRecvBufferSize(); bytes /= 2) {
    try {
      socket.setRecvBufferSize(bytes);
      return;
    } catch {
      // macOS refuses a size that is too large, where Linux lowers it.
    }
  }
}
