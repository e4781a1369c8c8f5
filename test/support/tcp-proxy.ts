import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Stands before a Postgres on loopback, and can stop passing bytes while every socket stays open. */
export async function startProxy(databaseUrl: string) {
  const { hostname, port } = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  let isSilent = false;
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    sockets.add(client.on('error', () => undefined));
    if (isSilent) return;
    const backend = connect({ host: hostname, port: +port, allowHalfOpen: true, noDelay: true });
    sockets.add(backend.on('error', () => undefined));
    client.pipe(backend).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(databaseUrl);
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    url: url.href,
    /** Open connections go silent for good, as in a failover without a reset. */
    silence({ newOnesToo = false } = {}) {
      for (const socket of sockets) socket.unpipe().resume();
      isSilent = newOnesToo;
    },
    acceptAgain: () => void (isSilent = false),
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}
