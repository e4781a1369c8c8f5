import { beforeAll, describe, expect, it } from '@jest/globals';

import { callEvents } from '../../support/calls.js';
import { eventually } from '../../support/eventually.js';
import { runHopledger } from '../../support/hopledger.js';
import { Service } from '../../support/service.js';

const at = (time: string) => `2026-03-02T${time}:00.000Z`;
const HOURS = `from=${at('10:00')}&to=${at('13:00')}&step=1h`;
const MARCH = { from: '2026-03-01', to: '2026-04-01' };

let calls = 0;
const call = (node: string, time: string, more = {}) =>
  callEvents({ id: `c${++calls}`, from: `sip:user${calls}@home`, node, at: at(time), ...more });
const everyTenMinutes = (node: string, hour: number) =>
  [0, 1, 2, 3, 4, 5].flatMap((tens) => call(node, `${hour}:${tens}0`));

// The border is silent from 11 to 12, and the gateway from 11 on.
const [invite, answer, lateBye] = call('core', '12:05', { talkMs: 45_500 });
const EVENTS = [
  ...[10, 11, 12].flatMap((hour) => everyTenMinutes('core', hour)),
  ...[10, 12].flatMap((hour) => everyTenMinutes('border', hour)),
  ...everyTenMinutes('gateway', 10),
  ...call('core', '10:15', { status: 503 }),
  ...call('core', '10:25', { status: 487 }),
  invite,
  answer,
];

let service: Service;
const post = (body: object) =>
  service.fetch('/v1/periods', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
const problem = async (answer: Promise<Response>) => {
  const { status, detail }: any = await (await answer).json();
  return `${status} ${detail}`;
};
const close = (...args: string[]) => runHopledger(['close', ...args], service.env);

beforeAll(async () => {
  service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '200ms' });
  await service.post([...EVENTS, { sip: 'nonsense' }]);
  await service.settledSessions(calls);
  await service.get('/v1/periods');
});

describe('the charts', () => {
  it('have calls, failures and talk time for every step', async () => {
    const chart = await service.get(`/v1/traffic?from=${at('09:00')}&to=${at('12:00')}&step=1h`);
    expect(chart).toMatchObject({ from: at('09:00'), to: at('12:00'), stepMs: 3_600_000 });
    expect(chart.items.map(Object.values)).toEqual([
      [at('09:00'), 0, 0, 0, 0, 0],
      [at('10:00'), 20, 18, 1, 1_080_000, 1_080_000],
      [at('11:00'), 6, 6, 0, 360_000, 360_000],
    ]);
  });

  it('show by default the day that ends with the newest traffic', async () => {
    const { to, stepMs, items } = await service.get('/v1/traffic');
    expect([to, stepMs, items.length]).toEqual([at('12:55'), 300_000, 288]);
  });

  it("have each node's traffic, as the view has its hours", async () => {
    expect((await service.get(`/v1/traffic/nodes?${HOURS}`)).items).toEqual([
      { node: 'core', events: [22, 18, 20], sessions: [8, 6, 7], incompleteSessions: [0, 0, 1] },
      { node: 'border', events: [18, 0, 18], sessions: [6, 0, 6], incompleteSessions: [0, 0, 0] },
      { node: 'gateway', events: [18, 0, 0], sessions: [6, 0, 0], incompleteSessions: [0, 0, 0] },
    ]);
    const rows = await service.sql(`SELECT node, events, sessions, incomplete_share
      FROM charging.node_hours WHERE hour = '${at('12:00')}' ORDER BY node`);
    expect(rows.map(Object.values)).toEqual([
      ['border', '18', '6', '0.0000'],
      ['core', '20', '7', '0.1429'],
      ['gateway', '0', '0', null],
    ]);
  });

  it.each([
    ['from=2026-03-02&to=2026-03-01', '400 to: expected a time after `from`'],
    ['from=2025-01-01&step=5m', '400 step: expected at most 2500 from `from` to `to`'],
  ])('refuse %s', async (query, refusal) =>
    expect(await problem(service.fetch(`/v1/traffic?${query}`))).toBe(refusal),
  );
});

it('a silent node is named in the overview and in the metrics', async () => {
  expect((await service.get('/v1/overview')).silentNodes).toEqual([
    { node: 'gateway', lastEventAt: '2026-03-02T10:51:01.000Z', silentSeconds: 7200, silent: true },
  ]);
  const metrics = await (await service.fetch('/metrics')).text();
  expect(metrics).toMatch(/^hopledger_node_silent_seconds{node="gateway"} 7200$/m);
  expect(metrics).toMatch(/^hopledger_silent_nodes 1$/m);
});

describe('closing', () => {
  it('prints the totals and the warnings, and in a dry run stores nothing', async () => {
    const { stdout, stderr } = await close('--from', MARCH.from, '--to', MARCH.to, '--dry-run');
    expect(stdout.replace(/ +/g, ' ')).toContain(' call completed 36\n');
    expect(stdout.replace(/ +/g, ' ')).toContain(' (all) 2160.000\n');
    expect(stderr.split('\n').filter((line) => line.includes('reported'))).toEqual([
      `warning: border reported nothing from ${at('10:55')} to ${at('12:00')}, while others did`,
      `warning: gateway reported nothing from ${at('10:55')} to ${at('12:55')}, while others did`,
    ]);
    expect((await service.get('/v1/periods')).items).toEqual([]);
  });

  it('keeps its totals and its settlement when a late event comes, and lists that', async () => {
    const made = await post({ ...MARCH, timeZone: 'Europe/Berlin' });
    const period: any = await made.json();
    expect([made.status, period]).toMatchObject([
      201,
      { from: '2026-02-28T23:00:00.000Z', to: '2026-03-31T22:00:00.000Z', rejects: [{ count: 1 }] },
    ]);
    const paths = ['/v1/settlement', '/v1/settlement/accounts'];
    const before = await Promise.all(paths.map((path) => service.get(path)));

    await service.post([lateBye, ...call('core', '12:45', { talkMs: 1 })]);
    await eventually(async () => expect(await service.records()).toHaveLength(period.sequence + 2));
    for (const [n, path] of paths.entries()) {
      expect(await service.get(path)).not.toEqual(before[n]);
      expect(await service.get(`${path}?asOf=${period.sequence}`)).toEqual(before[n]);
    }
    const first = await service.get(`/v1/periods/${period.id}?limit=1`);
    expect(first).toMatchObject({
      closed: period.closed,
      adjusted: { count: 2, chargeableMs: 45_501 },
      today: { chargeableMs: 2_205_501 },
      adjustments: [{ action: 'correct', cause: 'event', sessions: 0, chargeableMs: 45_500 }],
    });
    expect(await service.get(`/v1/periods/${period.id}?after=${first.next}`)).toMatchObject({
      adjustments: [{ action: 'charge', sessions: 1, durationMs: 1 }],
      next: null,
    });
    expect(
      await service.sql(
        'SELECT chargeable_seconds, chargeable_seconds_today FROM charging.periods',
      ),
    ).toEqual([{ chargeable_seconds: '2160.000', chargeable_seconds_today: '2205.501' }]);
    const { items } = await service.get(`/v1/traffic/nodes?${HOURS}`);
    expect(items[0]).toMatchObject({ sessions: [8, 6, 8], incompleteSessions: [0, 0, 0] });
  });

  it('names a decision and a rederive as causes, and still adds up to the settlement', async () => {
    const [{ id }] = await service.sessions({ callId: 'c2' });
    const { lastSequence } = await service.get('/v1/overview');
    const body = JSON.stringify({ action: 'waive', reason: 'goodwill' });
    await service.get(`/v1/sessions/${id}/decisions`, { method: 'POST', body });
    await eventually(async () => expect(await service.records()).toHaveLength(lastSequence + 1));
    const args = ['rederive', '--from', MARCH.from, '--to', MARCH.to];
    await runHopledger(args, {
      ...service.env,
      HOPLEDGER_NETWORK_HOME_DOMAIN: 'elsewhere.example',
    });
    // Each of the 37 answered calls that are left now has a caller who is no subscriber.
    const end = lastSequence + 1 + 37;
    await eventually(async () => expect(await service.records()).toHaveLength(end));

    const { adjustments, today } = await service.get(`/v1/periods/1?after=${lastSequence}`);
    const rederived = { cause: 'rederive', durationMs: 0 };
    expect(adjustments).toMatchObject([
      { sessionId: id, action: 'void', cause: 'decision', sessions: -1, chargeableMs: -60_000 },
      ...Array(37).fill(rederived),
    ]);
    expect(today.chargeableMs).toBe(0);
    const settlement = await service.get('/v1/settlement/accounts');
    expect(today.accounts).toHaveLength(1);
    expect(settlement.items[0]).toMatchObject({ direction: 'incoming', ...today.accounts[0] });
    expect(await service.get(`/v1/settlement/accounts?asOf=${end}`)).toEqual(settlement);
  });

  it.each([
    [{ ...MARCH, timeZone: 'Europe/Berlin' }, '409 it is closed already, as period 1'],
    [{ from: MARCH.to, to: MARCH.from }, '400 to: expected a time after `from`'],
    [{ ...MARCH, timeZone: 'Mars/Olympus' }, '400 timeZone: expected UTC or an IANA time zone'],
    [{ ...MARCH, from: '2026-02-30' }, '400 from: expected a date'],
    [{ ...MARCH, from: '2026-03-01T00:00:00' }, '400 from: expected a date'],
  ])('refuses %j', async (body, refusal) => expect(await problem(post(body))).toContain(refusal));

  it.each([
    ['/v1/settlement?asOf=999', '400 asOf: expected at most'],
    ['/v1/settlement?asOf=-1', '400 asOf: expected a sequence'],
    ['/v1/periods/9', '404 there is no period 9'],
  ])('answers %s with %s', async (path, refusal) =>
    expect(await problem(service.fetch(path))).toContain(refusal),
  );
});

it('as of a sequence, an access transfer counts for the operators of its call', async () => {
  const day = { node: 'core', from: 'sip:+12025550100@home' };
  const taken = { ...day, icid: 'ps', at: '2026-05-01T23:59:30Z', vector: 'orig-ioi=north' };
  await service.post([
    ...callEvents({ ...taken, id: 'source' }),
    ...callEvents({ ...taken, id: 'far', talkMs: 120_000 }),
    ...callEvents({
      ...day,
      id: 'target',
      at: '2026-05-02T00:00:30Z',
      responseVector: 'related-icid=ps',
    }),
  ]);
  await service.settledSessions(2, { from: '2026-05-01' });
  const path = '/v1/settlement?from=2026-05-02';
  const { lastSequence } = await service.get('/v1/overview');
  const asOf = await service.get(`${path}&asOf=${lastSequence}`);
  expect(asOf.items).toMatchObject([{ origIoi: 'north', calls: 0, durationMs: 60_000 }]);
  expect(asOf).toEqual(await service.get(path));
});

it('calls that are up are counted by destination, and keep their period open', async () => {
  const destinations = [
    'tel:+442079460000',
    'sip:+447700900123@home',
    'tel:+12025550100',
    'sip:bob@far.example',
    'sip:1001@pbx',
  ];
  const now = Date.now();
  await service.post(
    destinations.flatMap((to) => call('core', '00:00', { to, at: now - 5000 }).slice(0, 2)),
  );
  expect(await service.get('/v1/traffic/active')).toEqual({
    calls: 5,
    items: [
      { destination: '+44', calls: 2 },
      { destination: '+1', calls: 1 },
      { destination: 'far.example', calls: 1 },
      { destination: null, calls: 1 },
    ],
  });
  const [from, to] = [now - 60_000, now].map((time) => new Date(time).toISOString());
  expect(await close('--from', from, '--to', to)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('not closed: the period has unsettled sessions: 5,'),
  });
});

it('any number of node names leaves the tables and the labels bounded', async () => {
  await service.post(Array.from({ length: 600 }, (_, n) => call(`"n${n}"\\`, '14:00')[0]));
  await eventually(async () => expect((await service.get('/v1/nodes')).items).toHaveLength(500));
  const metrics = await (await service.fetch('/metrics')).text();
  expect(metrics.match(/^hopledger_node_silent_seconds{/gm)).toHaveLength(100);
  expect(metrics).toContain('hopledger_node_silent_seconds{node="gateway"}');
  expect(await service.sql('SELECT DISTINCT node FROM charging.node_hours')).toHaveLength(500);
});
