// These wait for real time limits, so they run side by side.
import { afterAll, expect, it } from '@jest/globals';
import pg from 'pg';

import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { startProxy } from '../support/tcp-proxy.js';
import { holdCommits, logged, untilNotReady, untilReady } from './support/probes.js';
import { Traffic } from './support/traffic.js';

const cleanUps: (() => unknown)[] = [];
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

async function behindProxy(env = {}) {
  const direct = await createDatabase();
  const proxy = await startProxy(direct);
  cleanUps.push(proxy.close);
  return { direct, proxy, service: await Service.start({ ...env, DATABASE_URL: proxy.url }) };
}

async function lockFeed(service: Service) {
  const client = new pg.Client({
    connectionString: service.env.DATABASE_URL,
    application_name: 'a-report',
  });
  await client.on('error', () => undefined).connect();
  cleanUps.push(() => client.end());
  await client.query('BEGIN; LOCK ledger.feed IN EXCLUSIVE MODE');
  return () => client.query('ROLLBACK');
}

describeWithKafka('when open connections go silent and new ones work', () => {
  it.concurrent(
    'Postgres is named, requests end, the locks are freed and billing goes on',
    async () => {
      const { direct, proxy, service } = await behindProxy(kafkaEnvironment());
      const traffic = new Traffic(20);
      const hold = await holdCommits({ env: { DATABASE_URL: direct } } as any);
      await traffic.publish(service.env, 0.5);
      await hold.untilMidBatch();
      await service.get('/v1/sessions');
      const [{ pid }] = await queryOnce(
        direct,
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
      );
      proxy.silence();
      await hold.release();

      const request = service.fetch('/v1/sessions');
      await untilNotReady(service, /^postgres: /);
      expect((await request).status).toBe(503);
      const causes = new Set<string>();
      await eventually(async () => {
        const { detail }: any = await (await service.fetch('/readyz')).json();
        if (detail) causes.add(detail.split(':')[0]);
        expect(logged(service, 'reading from Kafka"').length).toBeGreaterThan(1);
        expect(detail).toBeUndefined();
      });
      expect([...causes]).toEqual(['postgres']);
      expect(service.log).toContain('a connection to Postgres went silent');
      expect(await queryOnce(direct, 'SELECT FROM pg_locks WHERE pid = $1', [pid])).toEqual([]);
      await traffic.publish(service.env);
      await traffic.expectBilledExactly(service);

      proxy.silence();
      expect(await service.stop()).toBe(0);
    },
  );
});

it.concurrent('when new connections are silent too, every request still ends', async () => {
  const { proxy, service } = await behindProxy();
  const traffic = new Traffic(5);
  await service.get('/v1/sessions');
  proxy.silence({ newOnesToo: true });
  const responses = await Promise.all([
    service.fetch('/v1/sessions'),
    service.fetch('/v1/events', { method: 'POST', body: traffic.lines.join('\n') }),
    service.fetch('/readyz'),
    service.fetch('/metrics'),
  ]);
  expect(responses.map(({ status }) => status)).toEqual([503, 503, 503, 200]);
  expect(await responses[3].text()).toMatch(/^hopledger_database_up 0$/m);

  proxy.acceptAgain();
  await untilReady(service);
  await eventually(() => service.post(traffic.lines));
  await traffic.expectBilledExactly(service);
});

it.concurrent('a wait for a lock is not taken for silence, and names who holds it', async () => {
  const service = await Service.start();
  const release = await lockFeed(service);
  const traffic = new Traffic(5);
  await service.post(traffic.take());
  await untilNotReady(service, /^postgres: waiting for a lock held by pid \d+ \(\w+, a-report\)$/);
  expect(logged(service, 'a statement is held up')).toMatchObject([
    { cause: expect.stringContaining('a-report') },
  ]);
  await release();
  await untilReady(service);
  await traffic.expectBilledExactly(service);
  expect(logged(service, 'a database connection')).toEqual([]);
});

it.concurrent('a stop does not wait for a lock that is never freed', async () => {
  const service = await Service.start();
  await lockFeed(service);
  await service.post(new Traffic(5).take());
  const waiting =
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  await eventually(async () => expect(await service.sql(waiting)).toHaveLength(1));
  expect(await service.stop()).toBe(0);
  await eventually(async () => expect(await service.sql(waiting)).toEqual([]));
});

it.concurrent('settling that keeps failing shows in /readyz and the metrics', async () => {
  const service = await Service.start();
  const scrape = async () => (await service.fetch('/metrics')).text();
  expect(await scrape()).toMatch(/^hopledger_settling_up 1$/m);
  await service.sql('ALTER TABLE ledger.feed ADD CONSTRAINT stuck CHECK (last_sequence = 0)');
  const traffic = new Traffic(5);
  await service.post(traffic.take());
  await untilNotReady(service, /^settling: .*"stuck"/);
  expect(await scrape()).toMatch(/^hopledger_settling_up 0$/m);
  expect(await scrape()).toMatch(/^hopledger_settling_delay_seconds \d\d/m);
  await service.sql('ALTER TABLE ledger.feed DROP CONSTRAINT stuck');
  await untilReady(service);
  await traffic.expectBilledExactly(service);
});
