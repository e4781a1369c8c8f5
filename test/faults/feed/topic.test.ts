import { randomUUID } from 'node:crypto';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';

import { digestOf, newKey } from '../../../src/http/access/keys.js';
import { Call } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import { calls, expectTopic, feedCalls, plainKafka } from '../../support/feed.js';
import { runHopledger, type Environment } from '../../support/hopledger.js';
import { describeWithKafka, startPrivateKafka } from '../../support/kafka.js';
import { createDatabase } from '../../support/postgres.js';
import { kafkaEnvironment, Service } from '../../support/service.js';
import { logged, metricOf, withAdmin } from '../support/probes.js';

const withTopic = (brokers?: string[]): Environment => ({
  ...kafkaEnvironment(brokers),
  HOPLEDGER_FEED_TOPIC: `feed-${randomUUID()}`,
  HOPLEDGER_SETTLE_AFTER: '0s',
});

const gauge = (service: Service, name: string) => metricOf(service, `hopledger_feed_topic_${name}`);
const untilGauge = (service: Service, name: string, value: number) =>
  eventually(async () => expect(await gauge(service, name)).toBe(value));
const untilFault = (service: Service, fault: RegExp) =>
  eventually(() =>
    expect(logged(service, 'the feed is not being published').at(-1).fault).toMatch(fault),
  );
const expectWholeFeed = async (service: Service) =>
  expectTopic(service.env, await service.records());

describeWithKafka("the feed's topic", () => {
  describe('of one ledger', () => {
    let service: Service;
    let topic: string;

    beforeAll(async () => {
      service = await Service.start(withTopic());
      topic = service.env.HOPLEDGER_FEED_TOPIC!;
    });
    afterAll(() => service.stop());

    it('is made with one partition, and has the items of /v1/records by session id', async () => {
      await feedCalls(service, 'a', 600);
      await expectWholeFeed(service);
      expect(await withAdmin(service.env, (admin) => admin.fetchTopicOffsets(topic))).toHaveLength(
        1,
      );
      await untilGauge(service, 'lag_records', 0);
    });

    it('repeats nothing after a kill between the commit and the checkpoint', async () => {
      const holder = new pg.Client(service.env.DATABASE_URL);
      await holder.connect();
      await holder.query('BEGIN; LOCK TABLE ledger.feed_checkpoints IN SHARE MODE');
      try {
        await feedCalls(service, 'b', 1);
        await expectWholeFeed(service);
        await service.stop('SIGKILL');
        await holder.query(`SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
          WHERE datname = current_database() AND pid <> pg_backend_pid()`);
      } finally {
        await holder.end();
      }
      expect(await service.sql('SELECT sequence::integer FROM ledger.feed_checkpoints')).toEqual([
        { sequence: 600 },
      ]);

      // And as if the kill had come in the middle of a long transaction.
      const dead = plainKafka(service.env).producer({ transactionalId: `hopledger-${topic}` });
      await dead.connect();
      const value = JSON.stringify({ sequence: 602, recordedAt: new Date().toISOString() });
      await (await dead.transaction()).send({ topic, messages: Array(700).fill({ value }) });
      await dead.disconnect();

      service = await Service.start(service.env);
      await feedCalls(service, 'c', 2);
      await expectWholeFeed(service);
    });

    it('has each record once when its publisher freezes, is replaced, wakes and outlives the other', async () => {
      const other = await Service.start(service.env);
      expect(logged(other, 'publishing the feed')).toEqual([]);
      await service.post(calls('d', 20));
      await service.settledSessions(623);
      service.process.child.kill('SIGSTOP');
      try {
        await eventually(() => expect(logged(other, 'publishing the feed')).toHaveLength(1));
        await other.post(calls('e', 20));
      } finally {
        service.process.child.kill('SIGCONT');
      }
      await other.post(calls('f', 300));
      await other.stop('SIGKILL');
      await service.settledSessions(943);
      await expectWholeFeed(service);
    });

    it('goes on after Kafka has expired all of it', async () => {
      await untilGauge(service, 'lag_records', 0);
      await service.stop();
      await withAdmin(service.env, async (admin) => {
        await admin.deleteTopicRecords({ topic, partitions: await admin.fetchTopicOffsets(topic) });
      });
      service = await Service.start(service.env);
      await feedCalls(service, 'g', 2);
      await expectTopic(service.env, (await service.records()).slice(943));
    });

    it('stops when it is deleted, holds retention back, and goes on where it is told to', async () => {
      await withAdmin(service.env, (admin) => admin.deleteTopics({ topics: [topic] }));
      await feedCalls(service, 'h', 3);
      const unpublished = (await service.records()).slice(945);
      await untilFault(
        service,
        /no longer shows which records it has had \(it had those up to 945/,
      );

      // Even on an instance that does not know of the topic.
      const retaining = await Service.start({
        ...service.env,
        HOPLEDGER_FEED_TOPIC: '',
        HOPLEDGER_RETENTION_RECORDS: '1ms',
        HOPLEDGER_RETENTION_INTERVAL: '100ms',
      });
      const untilKept = (items: any[]) =>
        eventually(async () => expect((await retaining.get('/v1/records')).items).toEqual(items));
      await untilKept(unpublished);
      expect([await gauge(service, 'lag_records'), await gauge(service, 'failing')]).toEqual([
        3, 1,
      ]);
      expect(await gauge(service, 'lag_seconds')).toBeGreaterThan(0);

      await service.stop();
      service = await Service.start({ ...service.env, HOPLEDGER_FEED_START_AFTER: '945' });
      await expectTopic(service.env, unpublished);
      await untilKept([]);
      await untilGauge(service, 'failing', 0);
      await retaining.stop();
    });

    it('takes a start that is left in the settings for no answer the next time', async () => {
      await withAdmin(service.env, (admin) => admin.deleteTopics({ topics: [topic] }));
      await feedCalls(service, 'i', 1);
      await untilFault(service, /had those up to 948\): set feed.startAfter anew/);
    });
  });

  it('keeps its order in a topic of several partitions, and shows no more than a billing key', async () => {
    const env = withTopic();
    const topics = [{ topic: env.HOPLEDGER_FEED_TOPIC!, numPartitions: 3 }];
    await withAdmin(env, (admin) => admin.createTopics({ topics, waitForLeaders: false }));
    const key = newKey();
    const sha256 = digestOf(key);
    const service = await Service.start({
      ...env,
      HOPLEDGER_API_KEYS: JSON.stringify([{ name: 'b', sha256, scopes: ['billing', 'ingest'] }]),
    });
    service.headers = { authorization: `Bearer ${key}` };
    const headers = [
      'P-Access-Network-Info: 3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=2620100010ABCDEF',
    ];
    await service.post(new Call().start(0, { headers }).respond(1, 200).bye(9).events);
    await service.settledSessions(1);
    await feedCalls(service, 'a', 10);
    const items = await service.records();
    expect(items[0].session.access.caller).toMatchObject({ mcc: '262', cell: null });
    await expectTopic(env, items);
    await service.stop();
  });

  it('has each record once through a crash and a restart of Kafka', async () => {
    const kafka = await startPrivateKafka();
    try {
      const service = await Service.start(withTopic(kafka.brokers));
      await feedCalls(service, 'a', 5);
      await untilGauge(service, 'lag_records', 0);
      await feedCalls(service, 'b', 200);
      await kafka.kill();
      await service.post(calls('c', 5));
      await kafka.start();
      await service.settledSessions(210);
      await expectWholeFeed(service);
      await service.stop();
    } finally {
      await kafka.kill();
    }
  }, 240_000);

  it.each([
    [{ KAFKA_BROKERS: '' }, 'feed.topic is set, but KAFKA_BROKERS is not'],
    [
      { HOPLEDGER_KAFKA_TOPIC: 'same', HOPLEDGER_FEED_TOPIC: 'same' },
      'feed.topic is the topic of SIP events, and needs one of its own',
    ],
  ])('is refused at the start with %j', async (env, message) => {
    const all = { ...withTopic(), DATABASE_URL: await createDatabase(), PORT: '0', ...env };
    expect(await runHopledger(['serve'], all)).toMatchObject({
      status: 1,
      stderr: `hopledger: ${message}\n`,
    });
  });
});
