// These calls lie in the past, so only the rules under test keep each from timing out.
import { setTimeout } from 'node:timers/promises';

import { expect, it } from '@jest/globals';

import { Call, EPOCH } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import type { Environment } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { kafkaOf, publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { metricOf, untilRead } from './support/probes.js';
import { onPartition } from './support/traffic.js';

const PATIENT = { HOPLEDGER_SETTLE_AFTER: '1h' };
const DAY = 86_400;
const nowInFlow = () => (Date.now() - EPOCH) / 1000;

const call = (name: string, node = 'pcscf') => new Call({ callId: name, icid: name, path: [node] });
const answered = (name: string, start: number, headers: string[] = [], node?: string) =>
  call(name, node)
    .start(start)
    .respond(start + 5, 200, { headers });

/** Each record of the feed in a few words, sorted. */
const feedOf = async (service: Service) =>
  (await service.records())
    .map(({ action, session }) =>
      [action, session.icid, session.state, session.durationMs].join(' '),
    )
    .sort();
const untilFeed = (service: Service, ...records: string[]) =>
  eventually(async () => expect(await feedOf(service)).toEqual(records));

/** Several times what a wrong timeout would need. A slow machine makes this milder, never wrong. */
const giveTimeToErr = () => setTimeout(4000);

/** A stopped instance's ledger, in which two calls were answered a day ago. One never ends. */
async function ledgerOfYesterday() {
  const start = Math.floor(nowInFlow()) - DAY;
  const service = await Service.start({ ...kafkaEnvironment(), ...PATIENT });
  await publish(service.env, onPartition(0, answered('ends', start), answered('lost', start)));
  await untilRead(service, 4);
  await service.stop();
  await service.sql(`UPDATE ledger.session_states
    SET changed_at = changed_at - interval '1 day', timeout_by = timeout_by - interval '1 day'`);
  const env: Environment = { ...service.env, HOPLEDGER_SETTLE_AFTER: '500ms' };
  return { service, env, bye: onPartition(1, call('ends').bye(start + 65)) };
}
const RIGHT_FEED = ['charge ends completed 60000', 'charge lost timed-out 0'];

describeWithKafka('silence', () => {
  it.concurrent('ends no call during the backlog after a day of downtime', async () => {
    const { service: stopped, env, bye } = await ledgerOfYesterday();
    await publish(env, [...Array(40).fill({ partition: 1, value: 'of no call' }), ...bye]);
    // Each batch takes a while, so the BYE comes long after the wait to settle is over.
    await stopped.sql(`
      CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_sleep(0.6); RETURN NULL; END $$;
      CREATE TRIGGER dawdle AFTER UPDATE ON ledger.kafka_offsets EXECUTE FUNCTION dawdle()`);
    const service = await Service.start({ ...env, HOPLEDGER_KAFKA_BATCH_SIZE: '1' });
    await untilFeed(service, ...RIGHT_FEED);
    expect(await metricOf(service, 'hopledger_batch_seconds_sum')).toBeGreaterThan(1);
  });

  it.concurrent('ends no call while a partition is stalled by an open transaction', async () => {
    const { env, bye } = await ledgerOfYesterday();
    const topic = env.HOPLEDGER_KAFKA_TOPIC!;
    const producer = kafkaOf(env).producer({ transactionalId: topic, retry: { retries: 20 } });
    await producer.connect();
    try {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ partition: 1, value: 'never committed' }] });
      await publish(env, bye);
      const service = await Service.start(env);
      await giveTimeToErr();
      expect(await feedOf(service)).toEqual([]);
      expect(await metricOf(service, 'hopledger_kafka_lag')).toBe(3);

      await transaction.abort();
      await untilFeed(service, ...RIGHT_FEED);
    } finally {
      await producer.disconnect();
    }
  });

  it.concurrent(
    'ends no call just after an outage, while senders deliver what they held',
    async () => {
      const { env, bye } = await ledgerOfYesterday();
      const service = await Service.start({ ...env, HOPLEDGER_SETTLE_AFTER: '9s' });
      await setTimeout(1500);
      await publish(env, bye);
      await untilFeed(service, ...RIGHT_FEED);
    },
  );

  it.concurrent('ends no call while its node is still reporting older events', async () => {
    const service = await Service.start({ ...kafkaEnvironment(), HOPLEDGER_SETTLE_AFTER: '4s' });
    const start = Math.floor(nowInFlow()) - DAY;
    const brief = ['Session-Expires: 2'];
    await publish(
      service.env,
      onPartition(0, answered('ends', start, brief), answered('lost', start, brief, 'quiet')),
    );

    // The node works off its own backlog, a millisecond at a time, until the other call is over.
    let reports = 0;
    await eventually(async () => {
      await service.post(
        call(`ping-${reports}`).send(start + 5 + ++reports / 1000, 'OPTIONS', null).events,
      );
      expect(await feedOf(service)).toContain('charge lost timed-out 0');
    });
    await publish(service.env, onPartition(0, call('ends').bye(start + 6)));
    await eventually(async () =>
      expect((await feedOf(service)).filter((record) => record.includes('ends'))).toEqual([
        'charge ends completed 1000',
      ]),
    );
  });

  it.concurrent.each([
    ['stands still', (start: number) => start + 5],
    ['has gone back a year', (start: number, reports: number) => start - 365 * DAY + reports],
  ])('ends a call though its node reports on, with a clock that %s', async (_, clock) => {
    const service = await Service.start();
    const start = Math.floor(nowInFlow());
    await service.post(answered('lost', start, ['Session-Expires: 2']).events);
    let reports = 0;
    await eventually(async () => {
      const ping = new Call({
        callId: `ping-${++reports}`,
        method: 'OPTIONS',
        icid: null,
        path: ['pcscf'],
      });
      await service.post(ping.start(clock(start, reports)).events);
      expect(await feedOf(service)).toEqual(['charge lost timed-out 0']);
    });
  });

  it.concurrent(
    'is not cut short by a clock in 2099, nor drawn out by idle partitions',
    async () => {
      const service = await Service.start(kafkaEnvironment());
      const now = Math.floor(nowInFlow());
      const in2099 = (Date.UTC(2099, 0) - EPOCH) / 1000;
      await publish(
        service.env,
        onPartition(
          0,
          answered('talking', now),
          call('ringing').start(now),
          call('future', 'wrong').talk(in2099, 30),
          answered('future-lost', in2099, ['Session-Expires: 2'], 'wrong'),
        ),
      );
      await untilFeed(service, 'charge future completed 30000', 'charge future-lost timed-out 0');
      const open = (await service.sessions()).filter(({ settled }) => !settled);
      expect(open.map(({ state }) => state).sort()).toEqual(['active', 'setup']);
    },
  );
});
