import { readdir } from 'node:fs/promises';

import { DataSource, type MigrationInterface } from 'typeorm';

import { UserError } from '../support/errors.js';

type Migration = new () => MigrationInterface;

const FOLDER = new URL('../../migrations/', import.meta.url);
const MIGRATION_LOCK = 7315;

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
 * Brings the schema up to date, or with `apply` off only checks that it is. Any number of
 * instances may do this at once. Resolves to the names of the migrations that it ran.
 */
export async function migrate(url: string, { apply }: { apply: boolean }): Promise<string[]> {
  const migrations = await loadMigrations();
  const source = new DataSource({
    type: 'postgres',
    url,
    schema: 'ledger',
    migrations,
    installExtensions: false,
    connectTimeoutMS: 10_000,
  });
  await source.initialize();
  try {
    // Held by its own connection, until `destroy` closes that.
    const lock = source.createQueryRunner();
    await lock.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK]);

    const applied = (await lock.hasTable('ledger.migrations'))
      ? (await source.query<{ name: string }[]>('SELECT name FROM ledger.migrations')).map(
          ({ name }) => name,
        )
      : [];
    const newer = applied.find((name) => !migrations.some((known) => known.name === name));
    if (newer)
      throw new UserError(
        `the database has a newer schema than this build knows (${newer}): upgrade Hopledger`,
      );
    if (applied.length === migrations.length) return [];
    if (!apply) throw new UserError('the database schema is out of date: run `hopledger migrate`');

    await source.query('CREATE SCHEMA IF NOT EXISTS ledger');
    return (await source.runMigrations({ transaction: 'all' })).map(({ name }) => name);
  } finally {
    await source.destroy();
  }
}
