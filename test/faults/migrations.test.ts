import { expect, it } from '@jest/globals';
import pg from 'pg';

import { eventually } from '../support/eventually.js';
import { runHopledger, spawnHopledger } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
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
