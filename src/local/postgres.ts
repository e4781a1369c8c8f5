import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chown, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';

import pg from 'pg';

import { birthOf, readIfThere } from './pid-file.js';
import { LOOPBACK } from './ports.js';
import { isRoot, postgresBinaries } from './postgres-binaries.js';
import { ServerProcess, type Command, type ServerPlace } from './server-process.js';

const OWNER = 'hopledger';
const DATABASE = 'hopledger';

/** Durability keeps its defaults: fsync and synchronous_commit are on. */
const SETTINGS = {
  listen_addresses: LOOPBACK,
  unix_socket_directories: '',
  shared_buffers: '512MB',
  max_wal_size: '4GB',
  checkpoint_timeout: '15min',
  work_mem: '16MB',
  random_page_cost: '1.1',
  jit: 'off',
  timezone: 'UTC',
};

export interface PostgresOptions extends ServerPlace {
  settings?: Record<string, string>;
}

/** A real Postgres on loopback. */
export class LocalPostgres extends ServerProcess {
  private readonly home: string;
  private password = '';

  constructor(private readonly options: PostgresOptions) {
    // SIGINT is Postgres's fast shutdown; on SIGTERM it would wait for its clients.
    super('Postgres', 'SIGINT', options);
    this.home = resolve(options.folder, 'postgres');
  }

  /** Known once it has started. */
  get url(): string {
    return this.urlOf(DATABASE);
  }

  protected async prepare(): Promise<Command> {
    const binaries = await postgresBinaries();
    // Postgres refuses to run as root. The account that it gets instead may be barred from the
    // folders above its home, so it comes in through an open descriptor.
    const account = isRoot ? nobody() : undefined;
    const home = account && process.platform === 'linux' ? '/proc/self/fd/3' : this.home;
    const how = { ...account, cwd: '/', env: { LC_ALL: 'C' }, openFolder: this.home };
    const passwordFile = join(this.home, 'password');

    if (!existsSync(join(this.home, 'data'))) {
      await mkdir(this.home, { recursive: true, mode: 0o700 });
      for (const path of [passwordFile, join(this.home, 'draft')])
        await rm(path, { recursive: true, force: true });
      await writeFile(passwordFile, randomBytes(18).toString('hex'), { mode: 0o600, flag: 'wx' });
      if (account)
        for (const path of [passwordFile, this.home]) await chown(path, account.uid, account.gid);
      await this.runToEnd({ ...how, file: join(binaries, 'initdb'), args: initdbArguments(home) });
      await rename(join(this.home, 'draft'), join(this.home, 'data'));
    }
    this.password = await readFile(passwordFile, 'utf8');
    await this.dropStaleLock();

    const settings = { ...SETTINGS, ...this.options.settings, port: this.port };
    const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
    return { ...how, file: join(binaries, 'postgres'), args: ['-D', `${home}/data`, ...flags] };
  }

  protected async probe(): Promise<void> {
    const client = new pg.Client({
      connectionString: this.urlOf('postgres'),
      connectionTimeoutMillis: 5000,
      ssl: false,
    });
    client.on('error', () => undefined);
    try {
      await client.connect();
      const found = await client.query('SELECT FROM pg_database WHERE datname = $1', [DATABASE]);
      if (!found.rowCount) await client.query(`CREATE DATABASE ${DATABASE}`);
    } finally {
      await client.end();
    }
  }

  private urlOf(database: string): string {
    return `postgres://${OWNER}:${this.password}@${LOOPBACK}:${this.port}/${database}`;
  }

  /** Postgres takes the zombie of a killed postmaster for a live one. */
  private async dropStaleLock(): Promise<void> {
    const lock = join(this.home, 'data', 'postmaster.pid');
    if (!birthOf(parseInt(readIfThere(lock) ?? ''))) await rm(lock, { force: true });
  }
}

function initdbArguments(home: string): string[] {
  return [
    `--pgdata=${home}/draft`,
    `--username=${OWNER}`,
    `--pwfile=${home}/password`,
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
    '--locale-provider=builtin',
    '--builtin-locale=C.UTF-8',
  ];
}

function nobody(): { uid: number; gid: number } {
  const id = (flag: string): number =>
    Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}
