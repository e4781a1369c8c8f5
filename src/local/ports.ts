import { createServer, type AddressInfo } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** The first of the preferred ports that is free on loopback, or else any free one. */
export async function freePort(...preferred: number[]): Promise<number> {
  for (const port of preferred) {
    const free = await claimAndRelease(port).catch(() => undefined);
    if (free) return free;
  }
  return claimAndRelease(0);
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
