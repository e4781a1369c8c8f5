import { readFileSync } from 'node:fs';

import pg, { type ClientConfig } from 'pg';

import { messageOf, UserError } from '../../support/errors.js';
import type { LedgerSettings } from '../settings.js';

const CONNECT_TIMEOUT_MS = 5000;

/** libpq reads each of these from a variable too, such as PGSSLROOTCERT. pg does not. */
const TLS_PARAMETERS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey'];

/** How to reach the database. The same URL and variables mean the same to psql and pg_dump. */
export function connectionConfig({ databaseUrl }: LedgerSettings): ClientConfig {
  if (!databaseUrl)
    throw new UserError('DATABASE_URL is not set; `hopledger local` brings a database of its own');
  const { env } = process;
  if (env.PGPASSWORD_FILE) env.PGPASSWORD = readPassword(env.PGPASSWORD_FILE);
  return {
    connectionString: withTlsVariables(databaseUrl, env),
    application_name: 'hopledger',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
  };
}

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

function readPassword(file: string): string {
  try {
    return readFileSync(file, 'utf8').replace(/[\r\n]+$/, '');
  } catch (error) {
    throw new UserError(`cannot read PGPASSWORD_FILE: ${messageOf(error)}`);
  }
}

function withTlsVariables(url: string, env: NodeJS.ProcessEnv): string {
  const [server, ...query] = url.split('?');
  const parameters = new URLSearchParams(query.join('?'));
  const mode = parameters.get('sslmode') ?? parameters.get('ssl') ?? env.PGSSLMODE;
  // To pg any certificate turns TLS on, and a variable may be meant for another server.
  const usesTls = mode ? !['disable', 'false', '0'].includes(mode) : parameters.has('sslrootcert');
  if (!usesTls) return url;
  for (const name of TLS_PARAMETERS) {
    const value = env[`PG${name.toUpperCase()}`];
    if (value && !parameters.has(name)) parameters.set(name, value);
  }
  if (parameters.get('sslrootcert') === 'system') {
    parameters.delete('sslrootcert');
    parameters.set('sslmode', 'verify-full');
  }
  return `${server}?${parameters.toString()}`;
}
