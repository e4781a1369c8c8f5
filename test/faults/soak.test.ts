// Bad traffic of every known kind, mixed by a seed with honest calls, through two instances.
import { expect, it } from '@jest/globals';

import {
  infoAfter,
  loadTest,
  oneCallId,
  scanner,
  tappedCall,
  WITH_ELEMENTS,
} from '../../bench/support/floods.js';
import { MAX_TAGS } from '../../src/correlation/calls/filing.js';
import { Random } from '../../src/simulation/random.js';
import { eventually } from '../support/eventually.js';
import { expectTopic } from '../support/feed.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { fold } from './support/traffic.js';

const ROUNDS = 8;
const [LOAD, SCANS, REUSES] = [600, 600, MAX_TAGS + 40];
const IN_2600 = Date.UTC(2600, 0) - Date.now();
const HUGE = 'h'.repeat(60_000);

function badTraffic(at: number) {
  const ahead = { at, node: 'ahead', skewMs: IN_2600, from: 'ahead' };
  return [
    loadTest(LOAD, 2000, at),
    scanner(SCANS, 10_000, at),
    oneCallId(REUSES, 200, at),
    tappedCall({ ...ahead, callId: 'ringing', status: null }),
    tappedCall({ ...ahead, callId: 'refused', status: 486 }),
    Array.from({ length: 18 }, (_, n) =>
      tappedCall({ at, callId: HUGE, from: 'huge', node: `node-${n}` }),
    ).flat(),
  ];
}

describeWithKafka.each([
  ['without declared elements', 7315, {}],
  ['with declared elements', 3455, WITH_ELEMENTS],
])('bad traffic %s', (_, seed, settings) => {
  it('stops no honest call, and is itself billed once', async () => {
    const kafka = kafkaEnvironment();
    const topic = { HOPLEDGER_FEED_TOPIC: `${kafka.HOPLEDGER_KAFKA_TOPIC}-feed` };
    const service = await Service.start({ ...kafka, ...topic, ...settings });
    const other = await Service.start(service.env);
    const random = new Random(String(seed));
    const at = Date.now() - 5000;

    const rounds = Array.from({ length: ROUNDS }, () => new Array<string>());
    for (const { json } of badTraffic(at).flat()) rounds[random.between(0, ROUNDS - 1)]!.push(json);
    const nagging = { callId: 'nagging', from: 'nag', at };
    const reused = (n: number) => ({
      callId: 'reused',
      from: 'gw',
      tag: `r${n}`,
      at: at + n * 1000,
    });
    await service.post([...tappedCall(nagging), ...tappedCall(reused(0))].map(({ json }) => json));

    // These two are fed although more comes under their Call-IDs far more often than settleAfter.
    let nags = 0;
    await eventually(async () => {
      const more = [
        infoAfter(nagging, ++nags, 1000 + nags),
        infoAfter(reused(0), nags, 1000 + nags),
      ];
      if (nags <= 20) more.push(...tappedCall(reused(nags)));
      await service.post(more.map(({ json }) => json));
      for (const callId of ['nagging', 'reused'])
        expect((await service.sessions({ callId }))[0]).toMatchObject({
          settled: true,
          revision: 1,
        });
    });

    for (const [round, lines] of rounds.entries()) {
      const honest = tappedCall({
        callId: `honest-${round}`,
        from: `user${round}`,
        at,
        talkMs: 1000 + round,
      });
      await publish(service.env, [...lines, ...honest.map(({ json }) => json)]);
      await other.settledSessions(1, { callId: `honest-${round}` });
      for (const instance of [service, other]) await instance.get('/readyz');
    }

    // Silence ends the call that rings in 2600 by the database's clock, which is not waited for here.
    await service.sql(
      "UPDATE ledger.session_states SET timeout_by = now() WHERE timeout_at > '2500-01-01'",
    );
    const answered = LOAD + REUSES + 2 + Math.min(nags, 20) + 1;
    const records = await eventually(async () => {
      expect(await service.get('/v1/overview')).toMatchObject({
        openSessions: 0,
        unsettledSessions: 0,
        setAside: 0,
      });
      const all = await service.records();
      const bills = [...fold(all).values()];
      expect([bills.length, bills.reduce((sum, { durationMs }) => sum + durationMs, 0)]).toEqual([
        answered + SCANS + 2 + ROUNDS,
        answered * 500 + ROUNDS * 1000 + (ROUNDS * (ROUNDS - 1)) / 2,
      ]);
      return all;
    });
    expect(Math.max(...records.map((record) => JSON.stringify(record).length))).toBeLessThan(
      256_000,
    );
    await expectTopic(service.env, records);
    await Promise.all([service.stop(), other.stop()]);
  }, 180_000);
});
