import { createServer, type AddressInfo } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** The preferred port if it is free on loopback, or else any free one. */
export function freePort(preferred = 0): Promise<number> {
  return claimAndRelease(preferred).catch(() => claimAndRelease(0));
}

function claimAndRelease(port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().once('error', reject);
    server.listen(port, LOOPBACK, () => {
      const address = server.address() as AddressInfo;
      server.close(() => resolve(address.port));
    });
  });
}
