import { readFileSync } from 'node:fs';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { Call } from '../support/call.js';
import { caseLines } from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { Service } from '../support/service.js';

const onTrunk = (callId: string) =>
  new Call({ callId, icid: callId, to: 'sip:+12025550117;tgrp=out-9@carrier.example' });
const north = { vector: 'orig-ioi=home;term-ioi=north' };
const moved = (callId: string, icid: string) => new Call({ callId, icid, path: ['atcf'] });

const CASES = [
  'media-changes',
  'onward-leg',
  'redirect-by-network',
  'message-report',
  'emergency',
  'attended-transfer',
];
const events = [
  ...CASES.flatMap(caseLines).map((line) => JSON.parse(line)),
  ...[
    onTrunk('answered').start(0).respond(1, 180).respond(5, 200).bye(35),
    onTrunk('congested')
      .start(0)
      .respond(2, 183)
      .respond(3, 503, { headers: ['Reason: Q.850;cause=34'] }),
    moved('source', 'ps').start(0).respond(5, 200, north).bye(65),
    moved('far', 'ps').start(0.1).respond(4.9, 200, north).bye(305),
    moved('target', 'cs').start(64).respond(65, 200, { vector: 'related-icid=ps' }).bye(305),
  ].flatMap((call) => call.events),
];
const expected = correlate(events);

let service: Service;
const rows = async (sql: string) =>
  (await service.sql(sql)).map((row) =>
    Object.values(row).map((value) => (/^[\d.]+$/.test(`${value}`) ? Number(value) : value)),
  );

beforeAll(async () => {
  service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '200ms' });
  await service.post(events);
  await service.settledSessions(expected.length);
});

it('the feed has every key as correlating in memory gives it', async () => {
  const byId = (sessions: any[]) => Object.fromEntries(sessions.map((one) => [one.id, one]));
  expect(byId((await service.records()).map(({ session }) => session))).toEqual(byId(expected));
});

it.each(['sessions', 'records'])('charging.%s has the same', async (view) => {
  const id = view === 'sessions' ? 'id' : 'session_id';
  const found = await service.sql(
    `SELECT ${id} AS id, kind, ringing_at, release_cause, media, routing, transfer FROM charging.${view}`,
  );
  expect(found).toHaveLength(expected.length);
  for (const { id, kind, ringingAt, releaseCause, media, routing, transfer } of expected) {
    const ringing_at = ringingAt && new Date(ringingAt);
    expect(found).toContainEqual({
      id,
      kind,
      ringing_at,
      release_cause: releaseCause,
      media,
      routing,
      transfer,
    });
  }
});

it.each([
  ['emergency', 2],
  ['message-report', 2],
  ['access-transfer', 1],
  ['registration', 0],
])('a search for the kind %s finds %i', async (kind, count) => {
  expect((await service.sessions({ kind })).map((session) => session.kind)).toEqual(
    Array(count).fill(kind),
  );
});

it('Replaces relates two sessions, both ways', async () => {
  const replacing = expected.find(({ transfer }) => transfer?.replaces)!;
  const replaced = expected.find(({ callIds }) => callIds.includes(replacing.transfer!.replaces!))!;
  for (const [from, to] of [
    [replacing, replaced],
    [replaced, replacing],
  ])
    expect((await service.get(`/v1/sessions/${from!.id}/related`)).items).toMatchObject([
      { id: to!.id },
    ]);
});

it("the CSV has each part's payer, destination and time", async () => {
  const text = await (await service.fetch('/v1/sessions.csv?icid=onward1')).text();
  const [names, cells] = text.split('\r\n').map((line) => line.replaceAll('"', '').split(','));
  expect(Object.fromEntries(names!.map((name, at) => [name, cells![at]]))).toMatchObject({
    kind: 'call',
    media: 'audio',
    mediaDurationMs: '600000',
    destination: 'sip:bob@home2.example',
    chargedParties: 'sip:alice@home1.example sip:bob@home2.example',
    chargedRoles: 'caller transferor',
    chargedTo: 'sip:bob@home2.example tel:+19005550142',
    chargedDurationMs: '600000 584070',
  });
});

it('settlement counts a call that moved once, with all its time, and no message', async () => {
  const { items } = await service.get('/v1/settlement');
  expect(items).toMatchObject([
    { termIoi: 'north', calls: 1, answeredCalls: 1, seconds: 300 },
    { termIoi: null, calls: 9 },
  ]);
  expect(await rows('SELECT calls, seconds FROM charging.settlement ORDER BY term_ioi')).toEqual(
    items.map(({ calls, seconds }: any) => [calls, seconds]),
  );
});

describe('docs/sql.md', () => {
  const page = readFileSync(new URL('../../docs/sql.md', import.meta.url), 'utf8');
  const queries = [...page.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql!);

  it.each([
    [11, [['out-9', 2, 50, 30, 1500]]],
    [12, [['out-9', 503, 'Q.850', 34, 1]]],
    [13, [[expect.anything(), 1, 1.2]]],
    [
      14,
      [
        ['sip:bob@home2.example', 'transferor', 1, 584.07],
        ['sip:bob@home2.example', 'diverter', 1, 89.99],
      ],
    ],
  ])('answers question %i', async (number, answer) => {
    expect(await rows(queries[number - 1]!)).toEqual(answer);
  });
});

describe('after a call has settled', () => {
  const actionsOf = async (icid: string) =>
    (await service.records())
      .filter(({ session }) => session.icid === icid)
      .map(({ action, session }) => [action, session.durationMs, session.kind]);
  const post = async (icid: string, calls: Call[], actions: unknown[]) => {
    await service.post(calls.flatMap((call) => call.events));
    await eventually(async () => expect(await actionsOf(icid)).toEqual(actions));
  };

  it('a leg that went on corrects it, and so does the session that carried the rest', async () => {
    const charge = ['charge', 60_000, 'call'];
    const longer = ['correct', 300_000, 'call'];
    await post('late', [moved('late-source', 'late').talk(0, 60)], [charge]);
    await post(
      'late',
      [moved('late-far', 'late').start(0.1).respond(4.9, 200).bye(304.9)],
      [charge, longer],
    );
    const target = moved('late-target', 'late-cs')
      .start(64)
      .respond(65, 200, { vector: 'related-icid=late' });
    await post('late', [target.bye(305)], [charge, longer, ['correct', 60_000, 'call']]);
    await post('late-cs', [], [['charge', 240_000, 'access-transfer']]);
  });

  it('a change of media alone corrects it', async () => {
    const charge = ['charge', 60_000, 'call'];
    await post('video', [moved('video', 'video').talk(0, 60)], [charge]);
    const body = 'v=0\r\nm=video 4002 RTP/AVP 98\r\n';
    await post(
      'video',
      [moved('video', 'video').send(30, 'INVITE', 200, { body })],
      [charge, ['correct', 60_000, 'call']],
    );
  });
});

it('a part whose BYE never comes times out, and the call is then charged once', async () => {
  const onward = new Call({
    callId: 'unended',
    icid: 'held',
    to: 'tel:+19005550142',
    path: ['as'],
  });
  const calls = [
    moved('held', 'held').talk(0, 60),
    onward.start(20).respond(25, 200).send(55, 'UPDATE', 200),
  ];
  await service.post(calls.flatMap((call) => call.events));
  await eventually(async () => {
    expect(
      (await service.records()).filter(({ session }) => session.icid === 'held'),
    ).toMatchObject([
      {
        action: 'charge',
        session: {
          state: 'completed',
          chargedParties: [{ durationMs: 60_000 }, { durationMs: 30_000 }],
        },
      },
    ]);
  });
});
