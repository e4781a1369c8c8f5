import pg, { type ClientConfig } from 'pg';

import { CONNECT_TIMEOUT_MS } from './connection-config.js';

/** Runs brief work on a new connection, outside any pool. It ends even if the server is silent. */
export async function withConnection<T>(
  config: ClientConfig,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = new pg.Client({ ...config, query_timeout: CONNECT_TIMEOUT_MS });
  client.on('error', () => undefined);
  try {
    await client.connect();
    closeWithoutWaiting(client);
    return await work(client);
  } finally {
    await client.end();
  }
}

/** pg would wait for the server to close its side too, and a silent one never does. */
export function closeWithoutWaiting({ connection: { stream } }: pg.Client): void {
  stream.once('finish', () => stream.destroy());
}
