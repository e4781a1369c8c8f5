// The system as it runs in production. The tests share three brokers, which are slow to start.
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';

import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';

import { EventProducer } from '../../src/kafka/event-producer.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import type { LocalKafka } from '../../src/local/kafka.js';
import type { LocalPostgres } from '../../src/local/postgres.js';
import { eventually } from '../support/eventually.js';
import { expectTopic } from '../support/feed.js';
import type { Environment } from '../support/hopledger.js';
import { describeWithKafka, startKafkaCluster } from '../support/kafka.js';
import { startPrivatePostgres } from '../support/postgres.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  logged,
  metricOf,
  SMALL_BATCHES,
  untilRead,
  untilReady,
  withAdmin,
} from './support/probes.js';
import { Traffic } from './support/traffic.js';

const TEST_MS = 300_000;
const STEADY_SHARE = 0.0003;

/** Publishes as the bridge does: to partitions of its choice, and again until Kafka has them. */
function publisherOf({ KAFKA_BROKERS: brokers, HOPLEDGER_KAFKA_TOPIC: topic }: Environment) {
  const producer = new EventProducer(kafkaSettings.parse({ brokers, topic }));
  let sent = 0;
  return {
    send(lines: string[]) {
      const messages = lines.map((value) => ({ partition: sent++ % 6, value }));
      return eventually(() => producer.send(messages));
    },
    close: () => producer.close(),
  };
}

/** Waits until the instance writes a batch. */
async function untilWriting(service: Service): Promise<void> {
  const written = () => metricOf(service, 'hopledger_events_total');
  const before = await written();
  await eventually(async () => expect(await written()).toBeGreaterThan(before));
}

describeWithKafka('three brokers', () => {
  let cluster: LocalKafka[] = [];
  let postgres: LocalPostgres | undefined;
  let publisher: ReturnType<typeof publisherOf> | undefined;

  const environment = (seeds = cluster): Environment => ({
    ...kafkaEnvironment(seeds.flatMap(({ brokers }) => brokers)),
    HOPLEDGER_FEED_TOPIC: `feed-${randomUUID()}`,
  });
  const partitionsOf = (topic: string) =>
    withAdmin(environment(), async (admin) => {
      const { topics } = await admin.fetchTopicMetadata({ topics: [topic] });
      return topics[0]!.partitions;
    });
  const leaderOf = async (topic: string) => cluster[(await partitionsOf(topic))[0]!.leader - 1]!;

  beforeAll(async () => {
    cluster = await startKafkaCluster();
  }, TEST_MS);
  beforeEach(() =>
    eventually(async () =>
      expect((await partitionsOf('__consumer_offsets'))[0]!.isr).toHaveLength(3),
    ),
  );
  afterEach(() => {
    publisher?.close();
    for (const { pid } of cluster) process.kill(pid!, 'SIGCONT');
  });
  afterAll(() => Promise.all([postgres?.stop(), ...cluster.map((broker) => broker.kill())]));

  it(
    'are written and read while the first seed, which has the group, is frozen; also after a restart',
    async () => {
      const coordinator = await leaderOf('__consumer_offsets');
      const others = cluster.filter((broker) => broker !== coordinator);
      const env = environment([coordinator, ...others]);
      // So long that a member which was left behind would fail the test.
      const service = await Service.start({ ...env, HOPLEDGER_KAFKA_SESSION_TIMEOUT: '2m' });
      const traffic = new Traffic(30);
      publisher = publisherOf(env);
      await publisher.send(traffic.take(0.3));
      await untilRead(service, traffic.taken);

      process.kill(coordinator.pid!, 'SIGSTOP');
      await publisher.send(traffic.take(0.3));
      await eventually(async () =>
        expect(await metricOf(service, 'hopledger_events_total')).toBeGreaterThanOrEqual(
          traffic.taken,
        ),
      );
      await eventually(() =>
        expect(logged(service, 'reading from Kafka"').length).toBeGreaterThan(1),
      );
      await untilReady(service);
      expect(await service.stop()).toBe(0);

      const restarted = await Service.start(service.env);
      await publisher.send(traffic.take());
      await traffic.expectBilledExactly(restarted);
      await expectTopic(
        { ...env, KAFKA_BROKERS: others[0]!.brokers.join() },
        await restarted.records(),
      );
      expect(await restarted.stop()).toBe(0);
    },
    TEST_MS,
  );

  it(
    'feed three instances, which charge each call once while a broker freezes, one is killed and Postgres restarts',
    async () => {
      postgres = await startPrivatePostgres({ shared_buffers: '32MB' });
      const env = { ...environment(), ...SMALL_BATCHES, DATABASE_URL: postgres.url };
      const first = await Service.start(env);
      const [second, doomed] = await Promise.all([Service.start(env), Service.start(env)]);
      const traffic = new Traffic(800);
      const { send } = (publisher = publisherOf(env));

      let isOver = false;
      let share = STEADY_SHARE;
      const flowing = (async () => {
        while (!isOver && traffic.taken < traffic.lines.length * 0.99) {
          await send(traffic.take(share));
          await setTimeout(200);
        }
      })();
      try {
        await Promise.all([first, second, doomed].map(untilWriting));
        await eventually(async () => expect(await first.records()).not.toEqual([]));
        const frozen = await leaderOf(first.env.HOPLEDGER_KAFKA_TOPIC!);

        // The faults strike a backlog, whose calls are held in memory while their offsets lag.
        const hold = await holdCommits(first);
        await hold.untilMidBatch();
        share = 0.1;
        await eventually(() => expect(traffic.taken).toBeGreaterThan(traffic.lines.length * 0.4));
        share = STEADY_SHARE;
        await hold.release();
        await untilWriting(doomed);
        process.kill(frozen.pid!, 'SIGSTOP');
        await doomed.stop('SIGKILL');
        await postgres.stop();
        await postgres.start();

        // Both read again, with the broker still frozen. Then it wakes, believing that it leads.
        await Promise.all([first, second].map(untilWriting));
        await Promise.all([first, second].map(untilReady));
        process.kill(frozen.pid!, 'SIGCONT');
        await Promise.all([first, second].map(untilWriting));
      } finally {
        isOver = true;
        await flowing;
      }
      while (traffic.taken < traffic.lines.length) await send(traffic.take(0.05));

      await traffic.expectBilledExactly(second);
      const charges = (await first.records()).filter(({ action }) => action === 'charge');
      expect(new Set(charges.map(({ session }) => session.id)).size).toBe(charges.length);
      await expectTopic(env, await first.records());
      expect((await first.get('/v1/rejects')).items).toEqual([]);
    },
    TEST_MS,
  );
});
