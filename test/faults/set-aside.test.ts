// One service, on which each stage in turn meets a session that it cannot take.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, expect, it } from '@jest/globals';

import { callEvents } from '../support/calls.js';
import { eventually } from '../support/eventually.js';
import { csvFilesIn, expectTopic } from '../support/feed.js';
import { runHopledger } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { callTo, deliveryOf, peerEnvironment, RecordingPeer } from '../support/peers.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { metricOf, setTopic, untilReady } from './support/probes.js';
import { fold } from './support/traffic.js';

describeWithKafka('one bad session', () => {
  const ccf = new RecordingPeer('ccf1');
  let service: Service;

  const setAside = async (stage: string) =>
    (await service.get(`/v1/set-aside?stage=${stage}`)).items;
  const retry = (filter = {}) =>
    service.get('/v1/set-aside/retry', { method: 'POST', body: JSON.stringify(filter) });
  const untilSetAside = (stage: string, callId: string) =>
    eventually(async () => expect(await setAside(stage)).toMatchObject([{ stage, callId }]));
  const between = (id: string, events: object[]) => [
    ...callEvents({ id: `before-${id}` }),
    ...events,
    ...callEvents({ id: `after-${id}` }),
  ];
  const expectFed = async (...callIds: string[]) => {
    for (const callId of callIds) await service.settledSessions(1, { callId });
  };
  const refuse = (table: string, condition: string) =>
    service.sql(
      `ALTER TABLE ledger.${table} ADD CONSTRAINT refuse CHECK (1 / (NOT (${condition}))::integer = 1) NOT VALID`,
    );

  beforeAll(async () => {
    await ccf.start();
    const kafka = kafkaEnvironment();
    service = await Service.start({
      ...kafka,
      ...peerEnvironment([ccf.listing]),
      HOPLEDGER_FEED_TOPIC: `${kafka.HOPLEDGER_KAFKA_TOPIC}-feed`,
    });
  });

  it.each([
    ['write', 'legs', "key = 'write'", 3],
    ['time-out', 'session_rows', "icid = 'icid-time-out' AND state <> 'active'", 2],
    ['settle', 'records', "icid = 'icid-settle'", 3],
  ])(
    'is set aside at %s, stops no other, and can be tried again',
    async (id, table, condition, count) => {
      const before = await metricOf(service, 'hopledger_set_aside_total');
      await refuse(table, condition);
      await service.post(between(id, callEvents({ id }).slice(0, count)));
      await untilSetAside(id, id);
      await expectFed(`before-${id}`, `after-${id}`);
      await untilReady(service);
      expect(await metricOf(service, 'hopledger_set_aside_total')).toBe(before + 1);
      expect(await metricOf(service, 'hopledger_set_aside_sessions')).toBe(1);

      expect(await retry()).toEqual({ retried: 1 });
      await untilSetAside(id, id);
      await service.sql(`ALTER TABLE ledger.${table} DROP CONSTRAINT refuse`);
      await retry({ stage: id });
      await expectFed(id);
      expect(await setAside(id)).toEqual([]);
    },
  );

  it('is set aside when it cannot be read for joining', async () => {
    await service.sql(`INSERT INTO ledger.legs (key, facts) VALUES ('broken', '7');
      INSERT INTO ledger.timing_changes (legs) VALUES ('{broken}')`);
    await service.post(callEvents({ id: 'after-join' }));
    await expectFed('after-join');
    await untilSetAside('join', 'broken');
    await service.sql("DELETE FROM ledger.legs WHERE key = 'broken'");
    await retry();
  });

  it('is set aside when its delivery cannot be made', async () => {
    await ccf.stop();
    await service.post([...callTo('deliver', [ccf]), ...callTo('sent', [ccf])]);
    await deliveryOf(service, 'deliver', { state: 'pending' });
    const setParts = (parts: string | null) =>
      service.sql(
        `UPDATE ledger.deliveries SET parts = $1
         WHERE session_id = (SELECT id FROM ledger.session_rows WHERE icid = 'deliver')`,
        [parts],
      );
    await setParts('7');
    await ccf.start();
    await deliveryOf(service, 'sent');
    await untilSetAside('deliver', 'deliver');
    await setParts(null);
    await retry();
    await deliveryOf(service, 'deliver');
    expect(ccf.got('deliver')).toEqual(['start T', 'stop']);
  });

  it('gets a short record in a topic that refuses it, and is repeated on a retry', async () => {
    const topic = { ...service.env, HOPLEDGER_KAFKA_TOPIC: service.env.HOPLEDGER_FEED_TOPIC! };
    await expectTopic(service.env, await service.records());
    await setTopic(topic, { 'max.message.bytes': '10000' });
    const from = `sip:${'x'.repeat(9000)}@home1.example`;
    await service.post(between('publish', callEvents({ id: 'publish', from })));
    await untilSetAside('publish', 'publish');
    await expectFed('after-publish');
    await setTopic(topic, {});
    await retry();

    const records = await eventually(async () => {
      const all = await service.records();
      expect(all.at(-1)).toMatchObject({ action: 'correct', session: { callingParty: from } });
      return all;
    });
    const first = records.find(({ session }) => session.callingParty === from);
    const findings = expect.arrayContaining([
      expect.objectContaining({ code: 'session-truncated' }),
    ]);
    const { id, durationMs } = first.session;
    const short = { ...first, session: expect.objectContaining({ id, durationMs, findings }) };
    short.session.id = id;
    await expectTopic(
      service.env,
      records.map((record) => (record === first ? short : record)),
    );
    expect(fold(records).get(id)).toMatchObject({ revision: 2 });
  });

  it('gets a short line in the files if it cannot be exported', async () => {
    await service.sql(`UPDATE ledger.records SET details = '{"hops":[],"media":7,"findings":[null]}'
      WHERE icid = 'icid-settle'`);
    const folder = await scratchFolder();
    expect(await runHopledger(['export', '--to', folder], service.env)).toMatchObject({
      status: 0,
    });
    await untilSetAside('export', 'settle');
    const lines = readFileSync(join(folder, csvFilesIn(folder)[0]!), 'utf8')
      .trim()
      .split('\n');
    expect(lines).toHaveLength(1 + (await service.records()).length);
    expect(lines.filter((line) => line.includes('session-truncated'))).toEqual([
      expect.stringContaining('icid-settle'),
    ]);
  });
});
