import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Kafka, logLevel, Partitioners } from 'kafkajs';

import type { LocalKafka } from '../../src/local/kafka.js';
import type { LocalPostgres } from '../../src/local/postgres.js';
import { describeWithKafka, startPrivateKafka } from '../support/kafka.js';
import { queryOnce, startPrivatePostgres } from '../support/postgres.js';

describe('the local Postgres', () => {
  let postgres: LocalPostgres;
  beforeAll(async () => {
    postgres = await startPrivatePostgres();
  });
  afterAll(() => postgres.stop());

  it('is durable, speaks UTF-8 and listens on loopback only', async () => {
    const names = ['fsync', 'synchronous_commit', 'server_encoding', 'listen_addresses'];
    const sql = 'SELECT current_setting(name) AS value FROM unnest($1::text[]) name';
    const rows = await queryOnce(postgres.url, sql, [names]);
    expect(rows.map((row) => row.value)).toEqual(['on', 'on', 'UTF8', '127.0.0.1']);
  });

  it('refuses a wrong password', async () => {
    const url = Object.assign(new URL(postgres.url), { password: 'wrong' });
    await expect(queryOnce(url.href, 'SELECT')).rejects.toThrow('password authentication failed');
  });

  it.each(['stop', 'kill'] as const)('keeps its address and its rows over a %s', async (end) => {
    const { url } = postgres;
    await queryOnce(url, `CREATE TABLE before_${end} AS SELECT 7 AS kept`);
    await postgres[end]();
    await expect(queryOnce(url, 'SELECT')).rejects.toThrow();
    await postgres.start();
    expect(await queryOnce(url, `TABLE before_${end}`)).toEqual([{ kept: 7 }]);
  });

  it('reports a crash, with the place of its log', async () => {
    const fault = new Promise<Error>((resolve) => (postgres.onCrash = resolve));
    process.kill(postgres.pid!, 'SIGQUIT');
    expect((await fault).message).toMatch(/^Postgres stopped unexpectedly.*postgres\.log/);
  });
});

describeWithKafka('the local Kafka', () => {
  let broker: LocalKafka;
  beforeAll(async () => {
    broker = await startPrivateKafka();
  });
  afterAll(() => broker.kill());

  it('gives a consumer group what was produced before a kill', async () => {
    const kafka = new Kafka({ brokers: broker.brokers, logLevel: logLevel.NOTHING });
    const admin = kafka.admin();
    await admin.createTopics({ topics: [{ topic: 'kept' }], waitForLeaders: false });
    await admin.disconnect();
    const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
    await producer.connect();
    await producer.send({ topic: 'kept', messages: [{ value: 'before' }] });
    await producer.disconnect();

    await broker.kill();
    await broker.start();

    const consumer = kafka.consumer({ groupId: 'reader', maxWaitTimeInMs: 100 });
    await consumer.subscribe({ topic: 'kept', fromBeginning: true });
    const value = await new Promise((resolve) => {
      void consumer.run({ eachMessage: async ({ message }) => resolve(String(message.value)) });
    });
    await consumer.disconnect();
    expect(value).toBe('before');
  });
});
