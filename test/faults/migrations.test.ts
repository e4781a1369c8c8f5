import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cp, symlink, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';

import { describe, expect, it } from '@jest/globals';
import pg from 'pg';

import { eventually } from '../support/eventually.js';
import { runHopledger, spawnHopledger } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';
import { Traffic } from './support/traffic.js';

/** Stops whoever migrates at their last statements, when the tables are made but not committed. */
async function holdMigrations(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query('BEGIN; CREATE SCHEMA charging');
  const waiting = `SELECT FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  return {
    untilWaiting: (count: number) =>
      eventually(async () => expect(await queryOnce(url, waiting)).toHaveLength(count)),
    release: () => client.end(),
  };
}

it('lets two instances migrate at once, after a third was killed while it migrated', async () => {
  const env = { DATABASE_URL: await createDatabase() };
  const hold = await holdMigrations(env.DATABASE_URL);
  const killed = spawnHopledger(['migrate'], env);
  await hold.untilWaiting(1);
  const starting = Promise.all([Service.start(env), Service.start(env)]);
  await hold.untilWaiting(3);
  killed.child.kill('SIGKILL');
  await killed.exited;
  await hold.release();

  const [first, second] = await starting;
  const twice = 'SELECT name FROM ledger.migrations GROUP BY name HAVING count(*) > 1';
  expect(await first.sql(twice)).toEqual([]);
  const traffic = new Traffic(10);
  await Promise.all([first.post(traffic.take(0.5)), second.post(traffic.take())]);
  await traffic.expectBilledExactly(second);
});

it('refuses a schema that a newer build has migrated', async () => {
  const env = { DATABASE_URL: await createDatabase(), PORT: '0' };
  expect((await runHopledger(['migrate'], env)).status).toBe(0);
  await queryOnce(
    env.DATABASE_URL,
    "INSERT INTO ledger.migrations (timestamp, name) VALUES (4102444800000, 'Later4102444800000')",
  );
  for (const command of ['serve', 'migrate']) {
    expect(await runHopledger([command], env)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/newer schema .*Later4102444800000.*upgrade Hopledger/),
    });
  }
});

const LOCKS = `SELECT FROM pg_locks JOIN pg_database d ON d.oid = database
  WHERE datname = current_database() AND (locktype = 'advisory' OR NOT granted)`;
const untilNoLocks = (url: string) =>
  eventually(async () => expect(await queryOnce(url, LOCKS)).toEqual([]));

it.each([
  ['serve', 'SIGTERM', 0],
  ['migrate', 'SIGINT', 1],
] as const)('%s says whose lock it waits for, and ends on %s', async (command, signal, status) => {
  const env = { DATABASE_URL: await createDatabase(), PORT: '0' };
  const other = new pg.Client({ connectionString: env.DATABASE_URL, application_name: 'other' });
  await other.connect();
  try {
    await other.query('SELECT pg_advisory_lock(7315)');
    const { child, output, exited } = spawnHopledger([command], env);
    await eventually(() =>
      expect(output.stderr).toMatch(/pid \d+ \(\w+, other\).*waiting for the migration lock/),
    );
    child.kill(signal);
    expect(await exited).toBe(status);
    await eventually(async () => expect(await queryOnce(env.DATABASE_URL, LOCKS)).toHaveLength(1));
  } finally {
    await other.end();
  }
});

describe('a later migration', () => {
  /** A copy of the build that has one migration more. */
  async function buildWith(sql: string) {
    const root = await scratchFolder();
    await cp('dist', join(root, 'dist'), { recursive: true });
    for (const name of ['node_modules', 'package.json'])
      await symlink(resolve(name), join(root, name));
    await writeFile(
      join(root, 'dist/migrations/4102444800000-later.js'),
      `export class Later4102444800000 { up(runner) { return runner.query(${JSON.stringify(sql)}); } }`,
    );
    const url = await createDatabase();
    expect((await runHopledger(['migrate'], { DATABASE_URL: url })).status).toBe(0);
    const migrate = () => {
      const child = spawn(process.execPath, [join(root, 'dist/src/cli/main.js'), 'migrate'], {
        env: { DATABASE_URL: url },
      });
      const run = { child, log: '', exited: once(child, 'close').then(([status]) => status) };
      child.stderr.on('data', (text) => (run.log += text));
      return run;
    };
    const hasColumn = async () =>
      (await queryOnce(url, "SELECT FROM pg_attribute WHERE attname = 'added_later'")).length > 0;
    return { url, migrate, hasColumn };
  }
  const ADD_COLUMN = 'ALTER TABLE ledger.session_rows ADD added_later integer';

  it.concurrent("waits for an analyst's transaction without holding others up", async () => {
    const { url, migrate, hasColumn } = await buildWith(ADD_COLUMN);
    const analyst = new pg.Client({ connectionString: url, application_name: 'a-report' });
    await analyst.connect();
    await analyst.query('BEGIN; SELECT FROM charging.sessions');
    const run = migrate();
    try {
      await eventually(() => expect(run.log).toMatch(/a-report.*waiting for transactions/));
      await queryOnce(
        url,
        'BEGIN; LOCK ledger.sessions, charging.sessions IN ROW EXCLUSIVE MODE NOWAIT; COMMIT',
      );
      expect(await hasColumn()).toBe(false);
    } finally {
      await analyst.end();
    }
    expect([await run.exited, await hasColumn()]).toEqual([0, true]);
    expect(run.log).toMatch(/"Later4102444800000".*migration started.*\n.*"seconds":.*finished/);
  });

  it.concurrent('shows its progress, and is rolled back when interrupted', async () => {
    const { url, migrate, hasColumn } = await buildWith(
      `${ADD_COLUMN}; DROP TABLE IF EXISTS ledger.none;
       DO $$ BEGIN RAISE NOTICE '% of 9 moved', 4; PERFORM pg_sleep(600); END $$`,
    );
    const run = migrate();
    await eventually(() => expect(run.log).toContain('migration still running'));
    expect(run.log.match(/"progress":".*?"/g)).toEqual(['"progress":"4 of 9 moved"']);
    run.child.kill('SIGINT');
    expect(await run.exited).toBe(1);
    expect(run.log).toContain('hopledger: interrupted');
    await untilNoLocks(url);
    expect(await hasColumn()).toBe(false);
  });

  it.concurrent('that fails is named, and changes nothing', async () => {
    const { migrate, hasColumn } = await buildWith(`${ADD_COLUMN}; SELECT 1 / 0`);
    const run = migrate();
    expect([await run.exited, await hasColumn()]).toEqual([1, false]);
    expect(run.log).toMatch(/migration Later4102444800000 failed.*division by zero/);
  });
});
