import { expect, it } from '@jest/globals';

import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  logged,
  metricOf,
  offsetsRead,
  SMALL_BATCHES,
  untilRead,
  untilReady,
} from './support/probes.js';
import { Traffic } from './support/traffic.js';

/** Waits until the instances have an equal share of the six partitions. */
const untilShared = (...services: Service[]) =>
  eventually(() => {
    const shares = services.map(
      (service) => logged(service, 'reading from Kafka"').at(-1).partitions as number[],
    );
    expect(shares.map(({ length }) => length)).toEqual(services.map(() => 6 / services.length));
    expect(shares.flat().sort()).toEqual([0, 1, 2, 3, 4, 5]);
  });

describeWithKafka('several instances, with each call spread over all partitions', () => {
  it.concurrent(
    'lose no update while they join, leave and are killed',
    async () => {
      const traffic = new Traffic(300, { flows: ['b2bua', 'forked', 'diverted', 'transit'] });
      const first = await Service.start({ ...kafkaEnvironment(), ...SMALL_BATCHES });
      const { env } = first;

      /** Begins a change while a batch is open and more are waiting. */
      async function inMidBatch<T>(change: () => Promise<T>): Promise<T> {
        const hold = await holdCommits(first);
        await traffic.publish(env, 0.15);
        await hold.untilMidBatch();
        expect(await offsetsRead(first)).toBeLessThan(traffic.taken);
        return (await Promise.all([change(), hold.release()]))[0];
      }

      const second = await inMidBatch(() => Service.start(env));
      await untilShared(first, second);
      const third = await inMidBatch(() => Service.start(env));
      await untilShared(first, second, third);

      await traffic.publish(env, 0.25);
      await untilRead(first, traffic.taken);
      for (const service of [first, second, third])
        expect(await metricOf(service, 'hopledger_events_total')).toBeGreaterThan(0);

      expect(await inMidBatch(() => second.stop('SIGTERM'))).toBe(0);
      await untilShared(first, third);
      await inMidBatch(() => first.stop('SIGKILL'));
      await traffic.publish(env);

      await untilRead(third, traffic.taken);
      await traffic.expectBilledExactly(third);
    },
    240_000,
  );

  it.concurrent('charge once when one that was taken for dead wakes up and writes on', async () => {
    const traffic = new Traffic(120);
    const sleeper = await Service.start({ ...kafkaEnvironment(), ...SMALL_BATCHES });
    const other = await Service.start(sleeper.env);
    await untilShared(sleeper, other);

    // Both have fetched. One stops with records in hand, and loses its transaction.
    const hold = await holdCommits(sleeper);
    await traffic.publish(sleeper.env, 0.6);
    await hold.untilMidBatch();
    const held = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    await eventually(async () => expect((await sleeper.sql(held)).length).toBeGreaterThan(1));
    sleeper.process.child.kill('SIGSTOP');
    await sleeper.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE datname = current_database() AND application_name = 'hopledger'`);
    await hold.release();

    await untilShared(other);
    await untilRead(other, traffic.taken);
    sleeper.process.child.kill('SIGCONT');
    await traffic.publish(sleeper.env);

    await untilShared(sleeper, other);
    await untilReady(sleeper);
    await untilRead(other, traffic.taken);
    await traffic.expectBilledExactly(sleeper);
  });
});
