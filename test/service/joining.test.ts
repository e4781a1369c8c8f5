import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import pg from 'pg';

import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { InProcessLedger } from '../support/in-process-ledger.js';
import {
  DESK,
  FAR,
  inbound,
  leg,
  type LegOptions,
  outbound,
  PBX,
  PHONE,
} from '../support/relay.js';

let one: InProcessLedger;
let other: InProcessLedger;

beforeEach(async () => {
  one = await InProcessLedger.open();
  other = await InProcessLedger.open(one.env);
});
afterEach(() => Promise.all([one.close(), other.close()]));

const feed = async () =>
  (await one.sql('SELECT * FROM charging.records ORDER BY sequence')).map(
    ({ action, call_ids, duration_ms }) => `${action} ${call_ids.join('+')} ${duration_ms}`,
  );

describe('two instances that each write one leg at the same moment', () => {
  const tags = { fromTag: 'f', toTag: 't' };
  it.each([
    ['timing', inbound(), outbound()],
    ['a header', inbound(), outbound({ from: 'queue', headers: ['X-CID: a'] })],
    ['a masked Call-ID', inbound(tags), outbound({ ...tags, source: FAR })],
  ])('give one charge and no void for a call joined by %s', async (_, a, b) => {
    await Promise.all([one.write(a), other.write(b)]);
    await Promise.all([one.settle(), other.settle()]);
    expect(await feed()).toEqual(['charge a+b 60000']);
  });
});

it('waiting for a join that another instance holds is no progress, and a later one holds nothing up', async () => {
  const holdNewest = async () => {
    const client = new pg.Client(one.env.DATABASE_URL);
    await client.connect();
    await client.query(
      'BEGIN; SELECT FROM ledger.timing_changes ORDER BY id DESC LIMIT 1 FOR UPDATE',
    );
    return client;
  };
  await one.write(inbound());
  const first = await holdNewest();
  await one.settle();
  expect([one.settler.advances, await feed()]).toEqual([0, []]);

  await other.write(inbound({ callId: 'later', from: 'bob' }));
  const second = await holdNewest();
  await first.end();
  await eventually(async () => {
    await one.settle();
    expect(await feed()).toEqual(['charge a 60000']);
  });
  expect(one.settler.advances).toBeGreaterThan(0);
  await second.end();
});

it("a relay that two instances' edits have left on one of its legs is put back on both", async () => {
  await one.write([...inbound(), ...outbound()]);
  await one.settle();
  await other.writer.revise([{ key: 'a', change: (cause) => ({ ...cause, relays: [] }) }]);
  await other.settle();
  expect(await one.sql('SELECT call_ids FROM charging.sessions')).toEqual([
    { call_ids: ['a', 'b'] },
  ]);
});

it('a phone that rang in vain is part of the call while that is still up', async () => {
  const rang = outbound({ callId: 'c', status: 487, times: [31, 5002] });
  const [a, b] = [inbound(), outbound()];
  const future = (events: typeof a) =>
    events.map((event) => ({ ...event, time: event.time.replace('2026', '2096') }));
  await one.write(future([...a.slice(0, 2), ...b.slice(0, 2), ...rang]));
  await one.settle();
  expect(await feed()).toEqual([]);
  await one.write(future([...a, ...b]));
  await one.settle();
  expect(await feed()).toEqual(['charge a+b+c 60000']);
});

it('a leg that comes after settling joins with no second charge, and a rival parts them again', async () => {
  for (const events of [inbound(), outbound()]) await one.write(events).then(() => one.settle());
  expect((await feed()).filter((record) => !record.startsWith('correct'))).toEqual([
    'charge a 60000',
  ]);

  await other.write(inbound({ callId: 'c', times: [10, 5010, 65_100] }));
  await other.settle();
  const sessions = await one.sql('SELECT call_ids FROM charging.sessions ORDER BY 1');
  expect(sessions.map(({ call_ids }) => call_ids)).toEqual([['a'], ['b'], ['c']]);
  expect((await feed()).filter((record) => record.startsWith('charge'))).toHaveLength(3);
});

it('calls that crowd each other give the sessions of correlating in memory, in any order', async () => {
  const hosts = [PHONE, PBX, DESK, FAR];
  const call = fc.record({
    hop: fc.nat(2),
    to: fc.constantFrom('2002', '2003', '+12025550140'),
    final: fc.integer({ min: 7000, max: 9000 }),
    talk: fc.constantFrom(10_000, 10_500, 30_000),
    status: fc.constantFrom(200, 200, 200, 486, 487),
    sdpOrigin: fc.constantFrom(undefined, 7),
  });
  const runs = fc.sample(fc.array(call, { minLength: 8, maxLength: 14 }), {
    seed: 11,
    numRuns: 25,
  });
  const events = runs.flatMap((calls, run) =>
    calls.flatMap(({ hop, final, talk, ...rest }, n) =>
      leg({
        ...rest,
        callId: `${run}-${n}`,
        from: `user${run}`,
        source: hosts[hop],
        destination: hosts[hop + 1],
        sdpOrigin: rest.sdpOrigin && 100 + run,
        times: [hop * 30, final, rest.status === 200 ? final + talk : undefined],
      }),
    ),
  );
  const size = { minLength: events.length };
  const shuffled = fc.sample(fc.shuffledSubarray(events, size), { seed: 11, numRuns: 1 })[0]!;
  for (let at = 0; at < shuffled.length; at += 200) {
    await Promise.all([
      one.write(shuffled.slice(at, at + 100)),
      other.write(shuffled.slice(at + 100, at + 200)),
    ]);
    await one.settle();
  }

  const expected = correlate(events).map(({ id, callIds }) => ({ id, call_ids: callIds }));
  expect(expected.filter(({ call_ids }) => call_ids.length > 1).length).toBeGreaterThan(10);
  expect(await one.sql('SELECT id, call_ids FROM charging.sessions ORDER BY id')).toEqual(
    expected.sort((a, b) => (a.id < b.id ? -1 : 1)),
  );
});

describe('a Call-ID that is used again', () => {
  const second = inbound({ fromTag: 'again', toTag: 'far', times: [67_000, 68_000, 668_000] });
  const ids = async () =>
    (await one.sql('SELECT id FROM charging.sessions ORDER BY first_seen_at')).map(({ id }) => id);
  const close = async () => {
    const nextMonth = new Date(Date.now() + 30 * 86_400_000);
    for (let round = 0; round < 2; round++) await one.retention.step(nextMonth);
    expect(await one.sql('SELECT FROM ledger.legs WHERE facts IS NOT NULL')).toEqual([]);
    expect(await one.sql('TABLE ledger.timing_marks')).toEqual([]);
  };

  it('by very many calls gives the sessions of correlating in memory, and bills each once', async () => {
    const events = Array.from({ length: 600 }, (_, n) => {
      const times: LegOptions['times'] = [n * 20_000, n * 20_000 + 1000, n * 20_000 + 11_000];
      const call = inbound({ fromTag: `f${n}`, toTag: `t${n}`, times });
      const relayed = outbound({
        callId: `b${n}`,
        times: [times[0] + 30, times[1] - 5, times[2]! + 10],
      });
      return n % 100 === 0 ? [...call, ...relayed] : call;
    }).flat();
    await one.write(events.slice(0, 400));
    await one.settle();
    const halves = [0, 1].map((half) => events.filter((_, at) => at % 2 === half));
    await Promise.all([one.write(halves[0]!), other.write(halves[1]!)]);
    for (let round = 0; round < 3; round++) await one.settle();

    const expected = correlate(events);
    expect(expected).toHaveLength(600);
    expect(await ids()).toEqual(expected.map(({ id }) => id));
    const actions = await feed();
    const count = (action: string) => actions.filter((record) => record.startsWith(action)).length;
    expect([count('charge'), count('void'), count('correct')]).toEqual([601, 1, 0]);
  });

  it.each([false, true])('is charged again, with the first call closed: %s', async (isClosed) => {
    await one.write(inbound());
    await one.settle();
    if (isClosed) await close();
    for (const event of second.toReversed()) expect(await one.write([event])).toEqual([]);
    await one.settle();
    expect(await feed()).toEqual(['charge a 60000', 'charge a 600000']);
    expect(await ids()).toEqual(correlate([...inbound(), ...second]).map(({ id }) => id));

    await close();
    expect(await one.write([...inbound(), ...second])).toEqual([]);
    await one.settle();
    expect(await feed()).toHaveLength(2);
  });
});
