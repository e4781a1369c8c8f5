import { expect, it } from '@jest/globals';

import { Simulation, type SimulationOptions } from '../../../src/simulation/simulation.js';
import { at, Call, EPOCH } from '../../support/call.js';
import { environmentOf } from '../../support/cases.js';
import { eventually } from '../../support/eventually.js';
import { pairsAmong } from '../../support/review.js';
import { Service } from '../../support/service.js';

it('lists all that needs a person, the most at stake first, a page at a time', async () => {
  const service = await Service.start({
    HOPLEDGER_SETTLE_AFTER: '100ms',
    ...environmentOf({ network: { elements: [{ name: 'pbx', addresses: ['192.0.2.20'] }] } }),
  });
  const call = (callId: string, start: number, between: [string?, string?] = []) =>
    new Call({
      callId,
      icid: callId,
      path: ['tap'],
      from: `sip:${callId}@home1.example`,
      between,
    }).start(start);
  await service.post([
    ...call('clean', 0).respond(1, 200).bye(500).events,
    ...call('stray', 1000, ['192.0.2.20', '192.0.2.30']).respond(1001, 200).bye(1301).events,
    ...call('unanswered', 2000).bye(2200).events,
    ...call('endless', 3000).respond(3001, 200).events,
    ...call('aside', 4000).respond(4001, 200).bye(4101).events,
  ]);
  const sessions = await service.settledSessions(5);
  await service.sql(
    "INSERT INTO ledger.set_aside (session_id, stage, reason, digest) VALUES ($1, 'publish', 'too large', '')",
    [sessions[4].id],
  );

  const items = await eventually(async () => {
    const found = [];
    for (let after = ''; ;) {
      const page = await service.get(`/v1/review?limit=1${after}`);
      found.push(...page.items);
      if (page.next === null) return found;
      after = `&after=${page.next}`;
    }
  });
  expect(items).toMatchObject([
    { kind: 'unattached', stakeMs: 300_000, sessionId: sessions[1].id, startedAt: at(1000) },
    { kind: 'missing-answer', stakeMs: 200_000 },
    { kind: 'set-aside', stakeMs: 100_000, detail: 'publish: too large' },
    { kind: 'missing-bye', callingParty: 'sip:endless@home1.example' },
  ]);
  expect((await service.get('/v1/review?kind=missing-bye')).items).toEqual([items[3]]);
  expect((await service.get(`/v1/review?from=${at(2000)}&to=${at(3000)}`)).items).toEqual([
    items[1],
  ]);

  for (const { sessionId } of items)
    await service.get(`/v1/sessions/${sessionId}/decisions`, {
      method: 'POST',
      body: '{"action":"dismiss","reason":"seen"}',
    });
  expect(await service.get('/v1/review')).toEqual({ items: [], next: null });
});

async function pairsIn(options: SimulationOptions) {
  const simulation = new Simulation({ callsPerSecond: 100, startAt: EPOCH, seed: 24, ...options });
  const pairs = await pairsAmong([...simulation].map(({ json }) => JSON.parse(json)));
  const callOf = new Map(
    [...simulation.calls()].flatMap((call) => call.callIds.map((id) => [id, call])),
  );
  return {
    all: pairs.length,
    false: pairs.filter(([a, b]) => callOf.get(a.call_ids[0]) !== callOf.get(b.call_ids[0])).length,
  };
}

it('with no settings, at most one in five of the pairs in busy traffic through switches is false', async () => {
  const pairs = await pairsIn({ mix: 'pbx', calls: 300 });
  expect(pairs.all).toBeGreaterThan(50);
  expect(pairs.false).toBeLessThanOrEqual(pairs.all / 5);
});

it('clean traffic has no pairs', async () => {
  expect(await pairsIn({ calls: 300 })).toEqual({ all: 0, false: 0 });
});
