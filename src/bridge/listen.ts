import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { AddressInfo, Server } from 'node:net';
import { createServer as createTlsServer, type Server as TlsServer } from 'node:tls';

import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import type { BridgeSettings } from './settings.js';

const MAX_CONNECTIONS = 1024;
const HANDSHAKE_WITHIN_MS = 10_000;
/** For bursts. The system may grant less: on Linux, up to net.core.rmem_max. */
const RECEIVE_BUFFER_BYTES = 16 * 1024 * 1024;

export function logFault(error: unknown): void {
  log.warn({ fault: messageOf(error) }, 'a socket of the bridge failed');
}

export async function listen(server: Server, host: string, port: number): Promise<AddressInfo> {
  server.maxConnections = MAX_CONNECTIONS;
  server.on('drop', () => logFault(`over ${MAX_CONNECTIONS} connections: one was refused`));
  await bound(server.listen(port, host), host, port);
  return server.address() as AddressInfo;
}

export async function listenUdp({ family, address, port }: AddressInfo): Promise<UdpSocket> {
  const socket = createSocket(family === 'IPv6' ? 'udp6' : 'udp4');
  await bound(socket.bind(port, address), address, port);
  for (let bytes = RECEIVE_BUFFER_BYTES; bytes > socket.getRecvBufferSize(); bytes /= 2) {
    try {
      socket.setRecvBufferSize(bytes);
      break;
    } catch {
      // macOS refuses a size that is too large, where Linux lowers it.
    }
  }
  return socket;
}

/** Makes the handshakes of the connections that it is handed. It does not listen. */
export function tlsServerOf(settings: BridgeSettings): TlsServer {
  const { tlsCertFile, tlsKeyFile, tlsCaFile } = settings;
  try {
    const [cert, key, ca] = [tlsCertFile, tlsKeyFile, tlsCaFile].map((file) =>
      file ? readFileSync(file) : undefined,
    );
    // The caller checks `authorized`, since Node would refuse a sender without saying why.
    const clients = { ca, requestCert: ca !== undefined, rejectUnauthorized: false };
    return createTlsServer({ cert, key, ...clients, handshakeTimeout: HANDSHAKE_WITHIN_MS });
  } catch (error) {
    throw new UserError(`cannot use the bridge's TLS files: ${messageOf(error)}`);
  }
}

async function bound(socket: Server | UdpSocket, host: string, port: number): Promise<void> {
  try {
    await once(socket, 'listening');
    socket.on('error', logFault);
  } catch (error) {
    socket.close();
    throw new UserError(`cannot listen on ${host}:${port}: ${messageOf(error)}`);
  }
}
