import { setTimeout } from 'node:timers/promises';

import { expect, it } from '@jest/globals';

import { ensureTopic } from '../../src/kafka/topics.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import type { Environment } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { queryOnce } from '../support/postgres.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  logged,
  metricOf,
  offsetsRead,
  SMALL_BATCHES,
  untilRead,
  withAdmin,
} from './support/probes.js';
import { onPartition, Traffic } from './support/traffic.js';

const withPartitions = (count: number) => ({
  ...kafkaEnvironment(),
  HOPLEDGER_KAFKA_PARTITIONS: String(count),
});
const on = (partition: number, lines: string[]) => lines.map((value) => ({ partition, value }));

/** Copies the database, and gives the function that puts the copy in its place. */
async function backUp({ env }: Service): Promise<() => Promise<void>> {
  const name = new URL(env.DATABASE_URL!).pathname.slice(1);
  const run = (sql: string) => queryOnce(process.env.TEST_DATABASE_URL!, sql);
  await run(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
  await eventually(async () => {
    await run(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}'`);
    await run(`CREATE DATABASE ${name}_backup TEMPLATE ${name}`);
  });
  await run(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
  return async () => {
    await run(`DROP DATABASE ${name} WITH (FORCE)`);
    await run(`ALTER DATABASE ${name}_backup RENAME TO ${name}`);
  };
}

async function recreateTopic(env: Environment, partitions: number) {
  const topic = env.HOPLEDGER_KAFKA_TOPIC!;
  await withAdmin(env, async (admin) => {
    await admin.deleteTopics({ topics: [topic] });
    // A running service may be the first to make it again.
    await eventually(async () => {
      if ((await admin.listTopics()).includes(topic))
        expect(await admin.fetchTopicOffsets(topic)).toMatchObject([{ high: '0' }]);
    });
  });
  await withAdmin(env, (admin) => ensureTopic(admin, kafkaSettings.parse({ topic, partitions })));
}

/** Each loss must be in the log as an error, in the metric and among the rejects. */
function expectLosses(service: Service, ...reasons: RegExp[]) {
  const expected = reasons.map((reason) => ({ reason: expect.stringMatching(reason) }));
  const byReason = (a: any, b: any) => a.reason.localeCompare(b.reason);
  return eventually(async () => {
    const errors = logged(service, 'Kafka offsets were lost').filter((e) => e.level === 'error');
    expect(errors.sort(byReason)).toMatchObject(expected);
    expect(await metricOf(service, 'hopledger_kafka_offsets_lost_total')).toBe(reasons.length);
    expect((await service.get('/v1/rejects')).items.sort(byReason)).toMatchObject(expected);
  });
}

const callsOf = async (service: Service) =>
  (await service.sql('SELECT count(*)::integer FROM charging.sessions WHERE settled'))[0].count;

describeWithKafka('the stored offsets', () => {
  it.concurrent('are read from again when a backup is restored under load', async () => {
    const traffic = new Traffic(120);
    const service = await Service.start({ ...kafkaEnvironment(), ...SMALL_BATCHES });
    await traffic.publish(service.env, 0.3);
    await untilRead(service, traffic.taken);
    const restore = await backUp(service);

    await traffic.publish(service.env, 0.5);
    await untilRead(service, traffic.taken);
    await eventually(async () => expect(await callsOf(service)).toBeGreaterThan(50));
    const { next: cursor } = await service.get('/v1/records?limit=1000');
    const hold = await holdCommits(service);
    await traffic.publish(service.env);
    await hold.untilMidBatch();
    await restore();

    await traffic.expectBilledExactly(service);
    await expectLosses(service);
    // The feed has given that cursor's sequence to another record.
    expect((await service.fetch(`/v1/records?after=${cursor}`)).status).toBe(409);
  });

  it.concurrent('are read from again when they go back under an idle service', async () => {
    const traffic = new Traffic(40);
    const service = await Service.start(kafkaEnvironment());
    await traffic.publish(service.env);
    await untilRead(service, traffic.taken);
    await traffic.expectBilledExactly(service);
    const feed = await service.records();

    // Replaying the whole topic appends nothing.
    await service.sql('DELETE FROM ledger.kafka_offsets');
    await untilRead(service, traffic.taken);
    await eventually(async () =>
      expect(await metricOf(service, 'hopledger_events_total')).toBeGreaterThanOrEqual(
        2 * traffic.taken,
      ),
    );
    await traffic.expectBilledExactly(service);
    expect(await service.records()).toEqual(feed);
    await expectLosses(service);
  });

  it.concurrent('are reported lost when Kafka has deleted what was not yet read', async () => {
    const [read, deleted, kept] = [1, 2, 3].map((seed) => new Traffic(10, { seed }));
    const stopped = await Service.start(withPartitions(1));
    const { env } = stopped;
    await read!.publish(env);
    await untilRead(stopped, read!.taken);
    await stopped.stop();

    await deleted!.publish(env);
    await kept!.publish(env);
    const low = read!.taken + deleted!.taken;
    const partitions = [{ partition: 0, offset: String(low) }];
    const topic = env.HOPLEDGER_KAFKA_TOPIC!;
    await withAdmin(env, async (admin) => {
      await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions });
    });

    const service = await Service.start(env);
    await expectLosses(service, new RegExp(`offsets ${read!.taken} to ${low - 1} were deleted`));
    await Traffic.sum(read!, kept!).expectBilledExactly(service);
  });

  it.concurrent(
    'are reported lost when the topic is made anew, be it shorter or longer',
    async () => {
      const [old, fresh] = [new Traffic(10, { seed: 1 }), new Traffic(20, { seed: 2 })];
      const stopped = await Service.start(withPartitions(3));
      const { env } = stopped;
      for (const partition of [0, 1, 2]) await publish(env, on(partition, old.take(1 / 3)));
      await untilRead(stopped, old.taken);
      await stopped.stop();

      await recreateTopic(env, 2);
      await publish(env, [...on(0, fresh.take(0.01)), ...on(1, fresh.take())]);
      const service = await Service.start(env);
      await expectLosses(service, /\/0: it ends at/, /\/1: .* another record/, /\/2: .* without/);
      await Traffic.sum(old, fresh).expectBilledExactly(service);
      expect(await offsetsRead(service)).toBe(fresh.taken);
    },
  );

  it.concurrent('are reported lost when the topic is deleted under the service', async () => {
    const [old, fresh] = [new Traffic(10, { seed: 1 }), new Traffic(20, { seed: 2 })];
    const service = await Service.start(withPartitions(1));
    const { env } = service;
    await old.publish(env);
    await untilRead(service, old.taken);

    await withAdmin(env, (admin) => admin.deleteTopics({ topics: [env.HOPLEDGER_KAFKA_TOPIC!] }));
    await expectLosses(service, /recreated/);
    await fresh.publish(env);
    await Traffic.sum(old, fresh).expectBilledExactly(service);
  });

  it.concurrent.each([
    ['runs', 20, false],
    ['is held up', 20, true],
    ['is held up, and the new topic is just as long', 10, true],
  ])(
    'are reported lost when the topic is remade and filled while the service %s',
    async (_, calls, isHeldUp) => {
      const simple = (count: number, name: string) =>
        Array.from({ length: count }, (_, at) =>
          new Call({ callId: `${name}${at}`, icid: `${name}${at}` }).talk(at, 5),
        );
      const [old, fresh] = [
        onPartition(0, ...simple(10, 'old')),
        onPartition(0, ...simple(calls, 'new')),
      ];
      const service = await Service.start({
        ...withPartitions(1),
        HOPLEDGER_KAFKA_SESSION_TIMEOUT: '1m',
      });
      const {
        env,
        process: { child },
      } = service;
      await publish(env, old);
      await untilRead(service, old.length);

      if (isHeldUp) {
        child.kill('SIGSTOP');
        // Past the end of its last long poll, through which the broker would tell it.
        await setTimeout(1500);
      }
      await recreateTopic(env, 1);
      await publish(env, fresh);
      child.kill('SIGCONT');
      await expectLosses(service, /recreated/);
      await service.settledSessions(10 + calls);
    },
  );

  it.concurrent('take in a partition that is added later, from its beginning', async () => {
    const traffic = new Traffic(20);
    const service = await Service.start(withPartitions(1));
    const { env } = service;
    await traffic.publish(env, 0.5);
    const topic = env.HOPLEDGER_KAFKA_TOPIC!;
    const topicPartitions = [{ topic, count: 2 }];
    await withAdmin(env, (admin) => admin.createPartitions({ topicPartitions }));
    // kafkajs drops, without a word, what is sent to a partition that it does not know.
    await eventually(async () =>
      expect(await withAdmin(env, (admin) => admin.fetchTopicOffsets(topic))).toHaveLength(2),
    );
    await publish(env, on(1, traffic.take()));

    await traffic.expectBilledExactly(service);
    await expectLosses(service);
  });
});
