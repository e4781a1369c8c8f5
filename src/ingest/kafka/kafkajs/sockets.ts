import { setMaxListeners } from 'node:events';
import { connect, isIP } from 'node:net';
import { connect as connectTls } from 'node:tls';

import type { ISocketFactory } from 'kafkajs';

const KEEP_ALIVE_MS = 60_000;

/**
 * Sockets that all end when the signal aborts. After a fault kafkajs forgets some connections and
 * waits on others, and either would keep the process from exiting.
 */
export function socketsUntil(signal: AbortSignal): ISocketFactory {
  setMaxListeners(0, signal);
  return ({ host, port, ssl, onConnect }) => {
    signal.throwIfAborted();
    const servername = isIP(host) ? undefined : host;
    const socket = (ssl as typeof ssl | null)
      ? connectTls({ host, port, servername, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    const destroy = (): void => void socket.destroy(new Error('the client was closed'));
    signal.addEventListener('abort', destroy);
    socket.once('close', () => signal.removeEventListener('abort', destroy));
    return socket.setKeepAlive(true, KEEP_ALIVE_MS);
  };
}
