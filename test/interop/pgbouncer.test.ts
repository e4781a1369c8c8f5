import { describe, expect, it } from '@jest/globals';
import pg from 'pg';

import { freePort } from '../../src/local/ports.js';
import { Traffic } from '../faults/support/traffic.js';
import { eventually } from '../support/eventually.js';
import { runHopledger } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { Service } from '../support/service.js';
import { daemonHome } from './support/daemon.js';

/** A new database behind a PgBouncer that has its defaults, but for `settings`. */
async function startPgBouncer(settings = '') {
  const direct = await createDatabase();
  const url = new URL(direct);
  const port = await freePort();
  daemonHome({
    users: `"${url.username}" "${decodeURIComponent(url.password)}"\n`,
    ini: `[databases]\n* = host=${url.hostname} port=${url.port}\n[pgbouncer]
listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_file = users\n${settings}\n`,
  }).start('pgbouncer', ['ini'], 'SIGKILL');
  url.host = `127.0.0.1:${port}`;
  await eventually(() => queryOnce(url.href, 'SELECT'));
  return { direct, pooled: url.href };
}

it('in session mode it bills exactly, keeps queryTimeout, and starts again', async () => {
  const { direct, pooled } = await startPgBouncer();
  const env = { DATABASE_URL: pooled, HOPLEDGER_QUERY_TIMEOUT: '7s' };
  const traffic = new Traffic(20);
  const first = await Service.start(env);
  await first.post(traffic.take(0.5));
  await first.stop('SIGKILL');
  const service = await Service.start(env);
  await service.post(traffic.take());
  await traffic.expectBilledExactly(service);

  // Long enough for the watchdog to look for the backend, which it must find.
  const blocker = new pg.Client(direct);
  await blocker.connect();
  await blocker.query('BEGIN; LOCK ledger.records');
  const response = await service.fetch('/v1/records').finally(() => blocker.end());
  expect(await response.json()).toMatchObject({ detail: expect.stringContaining('queryTimeout') });
  expect(await service.stop()).toBe(0);
});

it('a pool that is too small is named as the cause', async () => {
  const { pooled } = await startPgBouncer('default_pool_size = 1');
  expect(await runHopledger(['migrate'], { DATABASE_URL: pooled })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('a pooler is full'),
  });
});

describe.each([
  ['pool_mode = transaction'],
  ['pool_mode = transaction\nserver_round_robin = 1'],
  ['pool_mode = statement'],
])('with %j', (settings) => {
  it('it is refused, and leaves nothing behind, however many backends there are', async () => {
    const { direct, pooled } = await startPgBouncer(settings);
    for (const backends of [1, 2, 3]) {
      await Promise.all(
        Array.from({ length: backends }, () => queryOnce(pooled, 'SELECT pg_sleep(0.3)')),
      );
      expect(await runHopledger(['migrate'], { DATABASE_URL: pooled })).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/^hopledger: .*pooler in transaction.*pool_mode = session/),
      });
    }
    expect(await queryOnce(pooled, 'SHOW search_path')).toEqual([
      { search_path: '"$user", public' },
    ]);
    expect(await queryOnce(direct, 'SELECT pg_try_advisory_lock(7315) AS free')).toEqual([
      { free: true },
    ]);
  });
});
