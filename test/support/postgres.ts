import { randomBytes } from 'node:crypto';

import pg from 'pg';

import { LocalPostgres } from '../../src/local/postgres.js';
import { scratchFolder } from './scratch-folder.js';

/** The URL of a new, empty database on the run's Postgres. */
export async function createDatabase(options = ''): Promise<string> {
  const { TEST_DATABASE_URL, TEST_RUN } = process.env;
  if (!TEST_DATABASE_URL) throw new Error('Unit tests have no Postgres: use test/service.');
  const name = `${TEST_RUN}_${randomBytes(4).toString('hex')}`;
  await queryOnce(TEST_DATABASE_URL, `CREATE DATABASE ${name} ${options}`);
  const url = new URL(TEST_DATABASE_URL);
  url.pathname = name;
  return url.href;
}

/** The rows of one statement, on a connection of its own. */
export async function queryOnce(url: string, sql: string, values?: unknown[]): Promise<any[]> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, values)).rows;
  } finally {
    await client.end();
  }
}

/** A Postgres for one test to `stop`, `kill` and `start` again. The test must stop it. */
export async function startPrivatePostgres(
  settings?: Record<string, string>,
): Promise<LocalPostgres> {
  const folder = await scratchFolder();
  const postgres = new LocalPostgres({ folder, settings });
  await postgres.start();
  return postgres;
}
