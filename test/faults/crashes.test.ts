import { expect, it } from '@jest/globals';

import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  logged,
  offsetsRead,
  SMALL_BATCHES,
  untilNotReady,
  untilRead,
  untilReady,
  withAdmin,
} from './support/probes.js';
import { onPartition, Traffic } from './support/traffic.js';

/** Makes Postgres refuse the sessions that meet a condition, with that SQLSTATE. */
const refuseSessions = (service: Service, condition: string, state: string) =>
  service.sql(`
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN RAISE 'refused by the test' USING ERRCODE = '${state}'; END $$;
    CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON ledger.session_rows
      FOR EACH ROW WHEN (${condition}) EXECUTE FUNCTION refuse()`);

describeWithKafka('one instance', () => {
  it.concurrent('bills exactly after kill -9 in mid-batch, three times over', async () => {
    const traffic = new Traffic(160);
    let service = await Service.start({ ...kafkaEnvironment(), ...SMALL_BATCHES });

    for (const moment of ['before the commit', 'as it commits', 'before the commit']) {
      const hold = await holdCommits(service);
      const before = await offsetsRead(service);
      await traffic.publish(service.env, 0.3);
      await hold.untilMidBatch();
      if (moment === 'as it commits') await hold.release();
      await service.stop('SIGKILL');
      if (moment === 'before the commit') await hold.release();

      const read = await offsetsRead(service);
      if (moment === 'before the commit') expect(read).toBe(before);
      expect(read).toBeLessThan(traffic.taken);
      service = await Service.start(service.env);
      await eventually(async () => expect(await offsetsRead(service)).toBeGreaterThan(read));
    }

    await traffic.publish(service.env);
    await traffic.expectBilledExactly(service);
    await untilRead(service, traffic.taken);
  });

  it.concurrent(
    'commits the batch under way on SIGTERM, leaves the group and exits 0',
    async () => {
      const traffic = new Traffic(60);
      const service = await Service.start({ ...kafkaEnvironment(), ...SMALL_BATCHES });
      const hold = await holdCommits(service);
      await traffic.publish(service.env);
      await hold.untilMidBatch();

      const exited = service.stop('SIGTERM');
      await untilNotReady(service, /shutting down/);
      await hold.release();
      expect(await exited).toBe(0);

      const read = await offsetsRead(service);
      expect(read).toBeGreaterThan(0);
      expect(read).toBeLessThan(traffic.taken);
      const groupId = service.env.HOPLEDGER_KAFKA_GROUP_ID!;
      await withAdmin(service.env, async (admin) => {
        expect((await admin.describeGroups([groupId])).groups[0]!.members).toEqual([]);
        const [mirrored] = await admin.fetchOffsets({ groupId });
        expect(mirrored!.partitions.reduce((sum, { offset }) => sum + Number(offset), 0)).toBe(
          read,
        );
      });
      await traffic.expectBilledExactly(await Service.start(service.env));
    },
  );

  it.concurrent('is not ready while every write fails, and rejects nothing for that', async () => {
    const traffic = new Traffic(20);
    const service = await Service.start(kafkaEnvironment());
    await refuseSessions(service, 'true', 'disk_full');
    await traffic.publish(service.env);
    await untilNotReady(service, /refused by the test/);

    const joins = () => logged(service, 'reading from Kafka"').length;
    const statuses = new Set<number>();
    const from = joins();
    await eventually(async () => {
      statuses.add((await service.fetch('/readyz')).status);
      expect(joins()).toBeGreaterThan(from + 1);
    });
    expect([...statuses]).toEqual([503]);

    await service.sql('DROP FUNCTION refuse CASCADE');
    await untilReady(service);
    await traffic.expectBilledExactly(service);
    expect((await service.get('/v1/rejects')).items).toEqual([]);
  });

  it.concurrent('rejects only the records that Postgres can never take, and reads on', async () => {
    const service = await Service.start(kafkaEnvironment());
    await refuseSessions(service, "new.icid = 'poison'", 'data_exception');
    const call = (name: string) => new Call({ callId: name, icid: name, path: ['pcscf'] });
    const calls = [call('before').talk(0, 7), call('poison').start(0), call('after').talk(0, 9)];
    await publish(service.env, onPartition(0, ...calls));

    await untilRead(service, 9);
    const sessions = await eventually(async () => {
      const settled = await service.settledSessions(2);
      expect(settled.map(({ state }) => state)).toEqual(['completed', 'completed']);
      return settled;
    });
    expect(sessions.map(({ durationMs }) => durationMs).sort()).toEqual([7000, 9000]);
    expect((await service.get('/v1/rejects')).items).toMatchObject([
      { code: 'unprocessable', origin: `kafka:${service.env.HOPLEDGER_KAFKA_TOPIC}/0@4` },
    ]);
  });
});
