import { beforeAll, expect, it } from '@jest/globals';
import kafkajs from 'kafkajs';

import { at, Call, EPOCH } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { kafkaOf, publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  logged,
  metricOf,
  setTopic,
  untilNotReady,
  untilReady,
  withAdmin,
} from './support/probes.js';
import { Traffic } from './support/traffic.js';

describeWithKafka('the topic', () => {
  let service: Service;
  let topic: string;

  beforeAll(async () => {
    service = await Service.start(kafkaEnvironment());
    topic = service.env.HOPLEDGER_KAFKA_TOPIC!;
  });

  it('is made when it is missing, with six partitions and no compaction', () =>
    withAdmin(service.env, async (admin) => {
      expect(await admin.fetchTopicOffsets(topic)).toHaveLength(6);
      const { resources } = await admin.describeConfigs({
        includeSynonyms: false,
        resources: [
          { type: kafkajs.ConfigResourceTypes.TOPIC, name: topic, configNames: ['cleanup.policy'] },
        ],
      });
      expect(resources[0]!.configEntries).toMatchObject([{ configValue: 'delete' }]);
    }));

  it('gives only committed records, however the transactions overlap', async () => {
    const [kept, dropped] = [new Traffic(12, { seed: 1 }), new Traffic(12, { seed: 2 })];
    const producers = ['outer', 'inner', 'good'].map((name) =>
      kafkaOf(service.env).producer({
        transactionalId: `${topic}-${name}`,
        retry: { retries: 20 },
      }),
    );
    const begin = async (producer: number, lines: string[]) => {
      const transaction = await producers[producer]!.transaction();
      // A key of four zero bytes is also what an abort marker has.
      const messages = lines.map((value) => ({ partition: 0, key: Buffer.alloc(4), value }));
      await transaction.send({ topic, messages });
      return transaction;
    };
    try {
      for (const producer of producers) await producer.connect();
      const outer = await begin(0, dropped.take(0.5));
      const good = await begin(2, kept.take(0.5));
      await (await begin(1, dropped.take())).abort();
      await good.commit();
      await (await begin(1, kept.take())).commit();
      await outer.abort();
    } finally {
      for (const producer of producers) await producer.disconnect();
    }

    await kept.expectBilledExactly(service);
    await eventually(async () => expect(await metricOf(service, 'hopledger_kafka_lag')).toBe(0));
    expect(await metricOf(service, 'hopledger_events_total')).toBe(kept.taken);
  });

  it('gives bare SIP its node and time from the Kafka headers, or the timestamp', async () => {
    const [invite, answer, ...byes] = new Call({ path: ['pcscf'] }).talk(0, 42).events;
    await publish(service.env, [
      ...[invite!, answer!].map(({ node, time, sip }) => ({ value: sip, headers: { node, time } })),
      ...byes.map(({ node, sip }) => ({
        value: sip,
        headers: { node },
        timestamp: `${EPOCH + 47_000}`,
      })),
      { value: null },
    ]);
    await eventually(async () => {
      expect(await service.sessions({ icid: 'icid-1' })).toMatchObject([
        { startedAt: at(0), durationMs: 42_000, hops: [{ node: 'pcscf' }] },
      ]);
      expect((await service.get('/v1/rejects')).items).toMatchObject([{ code: 'empty' }]);
    });
  });

  it('gives no event the time at which the broker appended it', async () => {
    await setTopic(service.env, { 'message.timestamp.type': 'LogAppendTime' });
    const call = (name: string) => new Call({ callId: name, icid: name, path: ['pcscf'] });
    const [timed, untimed] = [call('timed').talk(0, 60), call('untimed').talk(0, 60)];
    await publish(service.env, [
      ...timed.events.map(({ time, sip }) => ({ value: sip, headers: { time } })),
      ...untimed.events.map(({ sip }) => ({ value: sip })),
    ]);
    await eventually(async () => {
      expect(await service.sessions({ icid: 'timed' })).toMatchObject([{ durationMs: 60_000 }]);
      const { items } = await service.get('/v1/rejects');
      expect(items.filter(({ code }: any) => code === 'missing-time')).toMatchObject(
        untimed.events.map(() => ({ reason: expect.stringContaining('LogAppendTime') })),
      );
    });
    expect(await service.sessions({ icid: 'untimed' })).toEqual([]);
  });

  it('is refused for as long as it is compacted', async () => {
    await setTopic(service.env, { 'cleanup.policy': 'compact,delete' });
    await untilNotReady(service, /^kafka: the topic .* is compacted.*cleanup\.policy/);
    await setTopic(service.env, { 'cleanup.policy': 'delete' });
    await untilReady(service);
  });

  it('keeps its group from a ledger of another topic, which is told why', async () => {
    const { HOPLEDGER_KAFKA_GROUP_ID = '' } = service.env;
    const joins = () => logged(service, 'reading from Kafka"').length;
    const before = joins();
    const env = { ...kafkaEnvironment(), HOPLEDGER_KAFKA_GROUP_ID };
    const other = await Service.start(env, { ready: false });
    await untilNotReady(other, new RegExp(`^kafka: the group .* is in use for the topic ${topic}`));
    expect(joins()).toBe(before);
    expect(await other.stop()).toBe(0);
  });

  it('says why it cannot be made', async () => {
    const env = { ...kafkaEnvironment(), HOPLEDGER_KAFKA_REPLICATION_FACTOR: '99' };
    const refused = await Service.start(env, { ready: false });
    await untilNotReady(refused, /the topic cannot be made: Replication.factor/i);
  });
});
