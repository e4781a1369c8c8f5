import { readdir } from 'node:fs/promises';

import type { Client, ClientConfig } from 'pg';
import { DataSource, MigrationExecutor, type MigrationInterface } from 'typeorm';

import { messageOf, UserError } from '../../support/errors.js';
import { lockSchema, takeMigrationLock } from './migration-locks.js';
import { withMigrationLog } from './migration-log.js';
import { refuseTransactionPooling } from './pooler.js';
import type { TimeLimits } from './session-settings.js';
import { Watchdog } from './watchdog.js';

type Migration = new () => MigrationInterface;

const FOLDER = new URL('../../../migrations/', import.meta.url);
/** A migration takes as long as the ledger is large. Only one whose process has frozen is ended. */
const LIMITS: TimeLimits = { statement: 0, transaction: 0, idleInTransaction: 300_000 };
const UNKNOWN_CA = /self.signed certificate|unable to (verify the first|get local issuer)/;

interface Options {
  /** If false, it only checks that the schema is up to date. */
  readonly apply: boolean;
  readonly signal?: AbortSignal;
}

async function loadMigrations(): Promise<Migration[]> {
  const files = (await readdir(FOLDER)).filter((file) => /^\d+-[\w-]+\.[jt]s$/.test(file));
  const migrations: Migration[] = [];
  for (const file of files) {
    const exports = (await import(new URL(file, FOLDER).href)) as Record<string, Migration>;
    migrations.push(...Object.values(exports));
  }
  return migrations;
}

/**
 * Brings the schema up to date in one transaction, which the signal rolls back. Any number of
 * instances may do this at once. Resolves to the names of the migrations that it ran.
 */
export async function migrate(config: ClientConfig, { apply, signal }: Options): Promise<string[]> {
  const watchdog = new Watchdog(config);
  const interrupt = (): void => watchdog.shut();
  const source = new DataSource({
    type: 'postgres',
    schema: 'ledger',
    migrations: await loadMigrations(),
    installExtensions: false,
    extra: watchdog.poolConfig(LIMITS),
  });
  signal?.addEventListener('abort', interrupt);
  try {
    signal?.throwIfAborted();
    await refuseTransactionPooling(config);
    return await runPending(await source.initialize(), apply);
  } catch (error) {
    if (signal?.aborted) throw new UserError('interrupted: an unfinished migration is rolled back');
    throw unusableDatabase(error);
  } finally {
    signal?.removeEventListener('abort', interrupt);
    // Closing the connection frees its locks, and rolls back what was not committed.
    if (source.isInitialized) await source.destroy();
  }
}

/** Says plainly why the database could not be opened. */
export function unusableDatabase(error: unknown): UserError {
  if (error instanceof UserError) return error;
  const cause = messageOf(error);
  const hint = UNKNOWN_CA.test(cause) ? '; name its CA in sslrootcert or PGSSLROOTCERT' : '';
  return new UserError(`cannot use the database: ${cause}${hint}`, { cause: error });
}

async function runPending(source: DataSource, apply: boolean): Promise<string[]> {
  const runner = source.createQueryRunner();
  const client = (await runner.connect()) as Client;
  await takeMigrationLock(client);

  const executor = new MigrationExecutor(source, runner);
  const applied = await executor.getExecutedMigrations();
  const known = source.migrations.map((migration) => migration.constructor.name);
  const newer = applied.findLast(({ name }) => !known.includes(name));
  if (newer)
    throw new UserError(
      `the database has a newer schema than this build knows (${newer.name}): upgrade Hopledger`,
    );
  const pending = await executor.getPendingMigrations();
  if (pending.length === 0) return [];
  if (!apply) throw new UserError('the database schema is out of date: run `hopledger migrate`');

  await runner.startTransaction();
  await lockSchema(client);
  await runner.query('CREATE SCHEMA IF NOT EXISTS ledger');
  // An empty database is done in a moment.
  const level = applied.length === 0 ? 'debug' : 'info';
  for (const migration of pending) {
    const { name } = migration;
    await withMigrationLog(client, name, level, () => executor.executeMigration(migration)).catch(
      (error: unknown) => {
        throw new UserError(`migration ${name} failed, and all is as before: ${messageOf(error)}`);
      },
    );
  }
  await runner.commitTransaction();
  return pending.map(({ name }) => name);
}
