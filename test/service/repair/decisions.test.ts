import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import { digestOf } from '../../../src/http/access/keys.js';
import { at, Call, type CallOptions } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import { runHopledger } from '../../support/hopledger.js';
import { InProcessLedger } from '../../support/in-process-ledger.js';
import { deliveryOf, naming, peerEnvironment, RecordingPeer } from '../../support/peers.js';
import { Service } from '../../support/service.js';

const ccf = new RecordingPeer('ccf1');
const NO_ID = '00000000-0000-8000-a000-000000000000';
let service: Service;
let ledger: InProcessLedger;

beforeAll(async () => {
  await ccf.start();
  const scopes = ['ingest', 'billing', 'review'];
  service = await Service.start({
    ...peerEnvironment([ccf.listing]),
    HOPLEDGER_API_KEYS: JSON.stringify([{ name: 'clerk', sha256: digestOf('key'), scopes }]),
  });
  service.headers = { authorization: 'Bearer key' };
  ledger = await InProcessLedger.open({ ...service.env, HOPLEDGER_RETENTION_WORKING_STATE: '1ms' });
});
afterAll(() => ledger.close());

/** Each test has a caller of its own, so that no two tests' calls look alike. */
function call(
  callId: string,
  options: CallOptions & { start?: number; end?: number; to?: string } = {},
  headers: string[] = [],
) {
  const { start = 0, end = 65 } = options;
  const from = `sip:${callId.split('-')[0]}@home1.example`;
  return new Call({ callId, icid: callId, from, path: ['tap'], ...options })
    .start(start, { headers })
    .respond(5, 200)
    .bye(end).events;
}

/** A call to a switch, and the leg that the switch made of it for another public number. */
const doubled = (name: string, headers: string[] = []) => [
  ...call(`${name}-in`, { to: 'sip:700@pbx', between: ['192.0.2.1', '192.0.2.20'] }, headers),
  ...call(
    `${name}-out`,
    { to: 'tel:+12025550177', between: ['192.0.2.20', '192.0.2.30'], start: 1 },
    headers,
  ),
];

async function settled(callId: string, expected: object = {}) {
  return eventually(async () => {
    const sessions = await service.sessions({ callId });
    expect(sessions).toMatchObject([{ settled: true, ...expected }]);
    return sessions[0];
  });
}

const send = (id: string, body: object) =>
  service.fetch(`/v1/sessions/${id}/decisions`, {
    method: 'POST',
    body: JSON.stringify({ reason: 'asked for', ...body }),
  });

async function decide(id: string, body: object): Promise<any> {
  const response = await send(id, body);
  const decision = await response.json();
  expect([response.status, decision]).toMatchObject([201, body]);
  return decision;
}

const refusal = async (id: string, body: object) => {
  const { status, detail } = (await (await send(id, body)).json()) as any;
  return `${status} ${detail}`;
};
const withdraw = ({ id }: any) => service.get(`/v1/decisions/${id}`, { method: 'DELETE' });
const history = (id: string, expected: string[]) =>
  eventually(async () => {
    const { items } = await service.get(`/v1/records?sessionId=${id}`);
    expect(items.map(({ action, cause }: any) => `${action} ${cause}`)).toEqual(expected);
  });
const itemsOf = async (id: string) =>
  (await service.get('/v1/review')).items.filter(({ sessionId }: any) => sessionId === id);

describe('a merge', () => {
  it.concurrent('voids one session and leaves one charge, until it is withdrawn', async () => {
    await service.post(doubled('merged'));
    const [first, second] = [await settled('merged-in'), await settled('merged-out')];
    expect(await itemsOf(second.id)).toMatchObject([
      { kind: 'probable-duplicate', otherSessionId: first.id, stakeMs: 60_000 },
    ]);

    const decision = await decide(second.id, { action: 'merge', with: first.id });
    expect(decision).toMatchObject({ decidedBy: 'clerk', reason: 'asked for', withdrawnAt: null });
    await history(second.id, ['charge event', 'void decision']);
    await settled('merged-out', {
      id: first.id,
      charges: [{ durationMs: 60_000, chargeable: true }],
      links: [{ from: 'merged-in', to: 'merged-out', kind: 'relay', rule: 'decision' }],
    });
    expect(await (await service.fetch(`/v1/sessions/${second.id}`)).json()).toMatchObject({
      status: 404,
      mergedInto: first.id,
    });
    expect(await itemsOf(second.id)).toEqual([]);

    expect(await withdraw(decision)).toMatchObject({ withdrawnBy: 'clerk' });
    await history(second.id, ['charge event', 'void decision', 'charge decision']);
    await settled('merged-in', { callIds: ['merged-in'] });
    expect(await itemsOf(second.id)).toHaveLength(1);
    expect((await service.get(`/v1/decisions?sessionId=${first.id}`)).items).toEqual([
      await withdraw(decision),
    ]);
  });

  it.concurrent(
    'sends nothing twice, and queues the delivery that billing must adjust',
    async () => {
      await service.post(doubled('sent', [naming([ccf])]));
      await Promise.all(['sent-in', 'sent-out'].map((icid) => deliveryOf(service, icid)));
      const [first, second] = [await settled('sent-in'), await settled('sent-out')];
      await decide(first.id, { action: 'merge', with: second.id });
      await history(second.id, ['charge event', 'void decision']);
      expect(await itemsOf(second.id)).toMatchObject([
        {
          kind: 'outdated-delivery',
          stakeMs: 60_000,
          detail: 'it was voided after it went to the CCF',
        },
      ]);
      await decide(second.id, { action: 'dismiss' });
      expect(await itemsOf(second.id)).toEqual([]);
      expect([...ccf.got('sent-in'), ...ccf.got('sent-out')]).toEqual([
        'start',
        'stop',
        'start',
        'stop',
      ]);
    },
  );
});

it.concurrent(
  'a split charges one leg by itself and keeps the rest together, until it is withdrawn',
  async () => {
    const legs = ['a', 'b', 'c'].map((name, start) =>
      call(`split-${name}`, { icid: 'split', path: [name], start }),
    );
    await service.post(legs.flat());
    const { id } = await settled('split-b', { callIds: ['split-a', 'split-b', 'split-c'] });
    const decision = await decide(id, { action: 'split', callId: 'split-b' });
    const parted = await settled('split-b', { callIds: ['split-b'], durationMs: 60_000 });
    await settled('split-a', { id, callIds: ['split-a', 'split-c'] });
    await history(parted.id, ['charge decision']);

    await withdraw(decision);
    await history(parted.id, ['charge decision', 'void decision']);
    await settled('split-b', { id });
  },
);

it.concurrent(
  'a waiver voids the charge, and later events of the call do not bring it back',
  async () => {
    await service.post(
      call('waived', { path: ['tap', 'next'] }).filter(({ node }) => node === 'next'),
    );
    const { id } = await settled('waived');
    const decision = await decide(id, { action: 'waive' });
    await history(id, ['charge event', 'void decision']);
    expect(await refusal(id, { action: 'waive' })).toMatch(/^409 the session is waived/);

    await service.post(call('waived', { path: ['tap', 'next'], end: 64 }));
    await settled('waived', {
      durationMs: 59_000,
      revision: 2,
      charges: [{ chargeable: false }],
      findings: [{ code: 'waived' }],
    });
    await withdraw(decision);
    await history(id, ['charge event', 'void decision', 'charge decision']);
    await settled('waived', { charges: [{ chargeable: true, durationMs: 59_000 }], findings: [] });
  },
);

it.concurrent(
  'a waived duplicate that turns out to be part of the call does not make the call free',
  async () => {
    await service.post(call('free-b', { icid: 'free', path: ['b'], start: 1 }));
    await decide((await settled('free-b')).id, { action: 'waive' });
    await service.post(call('free-a', { icid: 'free', path: ['a'] }));
    await settled('free-b', { callIds: ['free-a', 'free-b'], charges: [{ chargeable: true }] });
  },
);

it.concurrent(
  'dismissing either call takes a pair out of the queue, and changes no bill',
  async () => {
    await service.post(doubled('dismissed'));
    const [first, second] = [await settled('dismissed-in'), await settled('dismissed-out')];
    for (const { id } of [first, second]) {
      const decision = await decide(id, { action: 'dismiss' });
      expect(await itemsOf(second.id)).toEqual([]);
      await withdraw(decision);
      expect(await itemsOf(second.id)).toHaveLength(1);
      await history(id, ['charge event']);
    }
  },
);

it.concurrent('a decision that cannot be made says why, and leaves no trace', async () => {
  await service.post([
    ...call('bad'),
    ...new Call({ callId: 'bad-text', method: 'MESSAGE', icid: null }).start(0).respond(1, 200)
      .events,
  ]);
  const [{ id }, message] = [await settled('bad'), await settled('bad-text')];
  for (const [body, expected] of [
    [{ action: 'forgive' }, /^400 action: expected merge, split, waive or dismiss/],
    [{ action: 'waive', reason: ' ' }, /^400 reason: /],
    [{ action: 'waive', callId: 'bad' }, /^400 callId: /],
    [{ action: 'merge' }, /^400 with: /],
    [{ action: 'merge', with: id }, /^409 with: expected another session/],
    [{ action: 'merge', with: NO_ID }, /^409 with: no session has this id/],
    [{ action: 'merge', with: message.id }, /^409 with: INVITE and MESSAGE/],
    [{ action: 'split', callId: 'other' }, /^409 callId: the session has no leg with/],
    [{ action: 'split', callId: 'bad' }, /^409 callId: the session has no other leg/],
  ] as const)
    expect(await refusal(id, body)).toMatch(expected);
  for (const unknown of [NO_ID, 'nonsense']) {
    expect(await refusal(unknown, { action: 'waive' })).toBe('404 no session has this id');
    expect((await service.fetch(`/v1/decisions/${unknown}`, { method: 'DELETE' })).status).toBe(
      404,
    );
  }
  expect((await service.get(`/v1/decisions?sessionId=${id}`)).items).toEqual([]);
});

it.concurrent(
  'an id that was merged before the feed had it names the session that it became',
  async () => {
    const start = Math.round((Date.now() - Date.parse(at(0))) / 1000);
    const ringing = (callId: string, after: number) =>
      new Call({ callId, icid: 'early', path: [callId] })
        .start(start + after)
        .respond(start + 1, 180).events;
    await service.post(ringing('early-b', 0.5));
    const [{ id }] = await service.sessions({ callId: 'early-b' });
    await service.post(ringing('early-a', 0));
    const [whole] = await service.sessions({ callId: 'early-b' });
    expect(await (await service.fetch(`/v1/sessions/${id}/timeline`)).json()).toMatchObject({
      status: 404,
      mergedInto: whole.id,
    });
  },
);

describe('afterwards', () => {
  const bills = async () => ({
    sessions: (await service.sessions({ to: at(3600) })).map(
      ({ id, callIds, charges, settled }) => ({ id, callIds, charges, settled }),
    ),
    records: await service.records(),
  });

  it('decisions outlast a replay, a rederive and the closing of their legs', async () => {
    const events = [
      ...doubled('lasting'),
      ...call('gift'),
      ...['a', 'b'].flatMap((name, start) =>
        call(`apart-${name}`, { icid: 'apart', path: [name], start }),
      ),
    ];
    await service.post(events);
    const merge = await decide((await settled('lasting-in')).id, {
      action: 'merge',
      with: (await settled('lasting-out')).id,
    });
    await decide((await settled('gift')).id, { action: 'waive' });
    await decide((await settled('apart-b')).id, { action: 'split', callId: 'apart-b' });
    await eventually(async () =>
      expect((await service.get('/v1/overview')).unsettledSessions).toBe(0),
    );
    const before = await bills();

    await service.post(events);
    const { stdout } = await runHopledger(
      ['rederive', '--from', at(0), '--to', at(3600), '--json'],
      service.env,
    );
    expect(JSON.parse(stdout)).toMatchObject({
      sessions: before.sessions.length,
      corrected: 0,
      removed: 0,
      added: 0,
    });
    expect(await bills()).toEqual(before);

    await eventually(async () => {
      await ledger.retention.step(await ledger.now());
      expect(
        await ledger.sql('SELECT FROM ledger.session_states WHERE settled AND NOT closed'),
      ).toEqual([]);
    });
    await service.post(events);
    expect(await bills()).toEqual(before);
    expect((await service.fetch(`/v1/decisions/${merge.id}`, { method: 'DELETE' })).status).toBe(
      409,
    );
  });

  it('a closed session shows the messages that its bill rests on, and can still be waived', async () => {
    const before = await settled('lasting-in');
    const { id } = before;
    expect((await service.get(`/v1/sessions/${id}/timeline`)).items).toMatchObject([
      { time: at(0), callId: 'lasting-in', method: 'INVITE', status: null, source: '192.0.2.1' },
      { time: at(5), callId: 'lasting-in', method: 'INVITE', status: 200 },
      { time: at(65), callId: 'lasting-in', method: 'BYE', status: null },
    ]);
    expect(await refusal(id, { action: 'split', callId: 'lasting-out' })).toMatch(
      /^409 retention has removed/,
    );

    const decision = await decide(id, { action: 'waive' });
    await settled('lasting-in', {
      revision: before.revision + 1,
      charges: [{ chargeable: false }],
    });
    expect(await service.sessions({ finding: 'waived', callId: 'lasting-in' })).toHaveLength(1);
    expect(await refusal(id, { action: 'waive' })).toMatch(/^409 the session is waived/);
    await withdraw(decision);
    await settled('lasting-in', { ...before, revision: before.revision + 2 });
    expect((await service.records()).slice(-2)).toMatchObject([
      { action: 'void', cause: 'decision' },
      { action: 'charge', cause: 'decision' },
    ]);
  });
});
