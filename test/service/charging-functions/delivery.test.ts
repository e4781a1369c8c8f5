import { beforeAll, describe, expect, it } from '@jest/globals';

import { Call } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import {
  callTo,
  deliveryOf,
  deliveryRowsOf,
  healthOf,
  mark,
  peerEnvironment,
  RecordingPeer,
  started,
  story,
} from '../../support/peers.js';
import { Service } from '../../support/service.js';

const peers = ['ccf1', 'ccf2', 'ecf1', 'strict', 'slow'].map((name) => new RecordingPeer(name));
const [ccf1, ccf2, ecf1, strict, slow] = peers;
const stranger = new RecordingPeer('stranger');
let service: Service;

const post = (path: string, body: object) =>
  service.get(path, { method: 'POST', body: JSON.stringify(body) });

beforeAll(async () => {
  await Promise.all([...peers, stranger].map((peer) => peer.start()));
  const listings = peers.map(({ listing }) => listing);
  service = await Service.start({
    ...peerEnvironment([{ ...ccf1.listing, aliases: ['[2001:db8::1]'] }, ...listings.slice(1)]),
    HOPLEDGER_DEFAULT_CCF: ccf2.address,
    HOPLEDGER_DIAMETER_ANSWER_TIMEOUT: '2m',
  });
});

describe('a settled session', () => {
  it.concurrent('goes to its CCF as Start and Stop, and to its ECF as one debit', async () => {
    await service.post(callTo('plain', [ccf1, ccf2, ecf1]));
    const offline = await deliveryOf(service, 'plain');
    const online = await deliveryOf(service, 'plain', { state: 'delivered' }, 'ecf');

    expect([ccf1, ccf2, ecf1].map((peer) => peer.got('plain'))).toEqual([
      ['start', 'stop'],
      [],
      ['debit'],
    ]);
    expect(ccf1.received.filter(({ icid }) => icid === 'plain')).toMatchObject(
      [0, 1].map((number) => ({ number, sessionId: offline.diameterSessionId })),
    );
    expect(offline).toMatchObject({
      peer: ccf1.address,
      resultCode: 2001,
      revision: 1,
      outdated: null,
    });
    expect(offline.diameterSessionId).toMatch(/^hopledger\.home1\.example;\d+;\d+;/);
    expect(online.diameterSessionId).not.toBe(offline.diameterSessionId);
    expect(story(offline)).toEqual(['ccf1 start accepted', 'ccf1 stop accepted']);
    expect(await deliveryRowsOf(service, 'plain')).toMatchObject([
      { kind: 'ccf', state: 'delivered', peer: ccf1.address, attempts: offline.attempts },
      { kind: 'ecf', state: 'delivered', peer: ecf1.address, attempts: online.attempts },
    ]);
  });

  it.concurrent.each([
    ['INVITE', 486, ['event'], []],
    ['INVITE', 407, [], []],
    ['REGISTER', 401, [], []],
    ['REGISTER', 200, ['event'], []],
    ['MESSAGE', 202, ['event'], ['debit']],
    ['MESSAGE', 404, ['event'], []],
  ])('of %s with %i gives the CCF %j and the ECF %j', async (method, status, offline, online) => {
    const icid = `${method}-${status}`;
    await service.post(started(icid, [ccf1, ecf1], { method }).respond(1, status).events);
    await eventually(async () => {
      const [{ settled, ccf, ecf }] = await service.sessions({ icid });
      expect([settled, ccf.delivery?.state, ecf.delivery?.state]).toEqual([
        true,
        ...[offline, online].map((records) => (records.length ? 'delivered' : undefined)),
      ]);
    });
    expect([ccf1.got(icid), ecf1.got(icid)]).toEqual([offline, online]);
  });

  it.concurrent.each(['"AAA://CCF1.Home1.Example:3868;transport=tcp"', '[2001:DB8::1]'])(
    'finds the peer that %s names',
    async (address) => {
      const icid = `spelling-${address.length}`;
      await service.post(callTo(icid, [{ kind: 'ccf', address }]));
      await deliveryOf(service, icid, { state: 'delivered', peer: ccf1.address });
    },
  );

  it.concurrent('goes to the default list if it has no header', async () => {
    await service.post(new Call({ icid: 'bare', callId: 'bare' }).talk(0, 10).events);
    await deliveryOf(service, 'bare', { state: 'delivered', peer: ccf2.address });
  });

  it.concurrent('never goes to an address that is not listed', async () => {
    const unlisted = { kind: 'ccf', address: `127.0.0.1:${stranger.port}` };
    await service.post([...callTo('second', [unlisted, ccf2]), ...callTo('nowhere', [unlisted])]);
    await deliveryOf(service, 'second', { state: 'delivered', peer: ccf2.address });
    await deliveryOf(service, 'nowhere', { state: 'unroutable', attempts: [] });

    const [session] = await service.sessions({ icid: 'second' });
    expect(session.ccf.selected).toBe(ccf2.address);
    expect(session.findings).toContainEqual(
      expect.objectContaining({ code: 'unlisted-charging-function' }),
    );
    expect(stranger.received).toEqual([]);
  });

  it.concurrent('is not held up by a peer that sits on the sessions before it', async () => {
    slow.respond = () => null;
    const icids = Array.from({ length: 600 }, (_, at) => `slow-${at}`);
    await service.post(icids.flatMap((icid) => callTo(icid, [slow])));
    await eventually(() => expect(slow.received).toHaveLength(500));

    await service.post(callTo('overtaking', [ccf2]));
    await deliveryOf(service, 'overtaking');
    await healthOf(service, slow, { backlog: 600 });
    expect(slow.received).toHaveLength(500);
  });
});

it('keeps a permanent refusal with its code until it is retried or dismissed', async () => {
  strict.respond = ({ icid, type }) => (icid === 'unwanted' ? 5030 : type === 'stop' ? 5012 : 2001);
  await service.post([...callTo('refused', [strict, ccf2]), ...callTo('unwanted', [strict, ccf2])]);
  await deliveryOf(service, 'refused', { state: 'refused', resultCode: 5012 });
  await deliveryOf(service, 'unwanted', { state: 'refused', resultCode: 5030 });

  const page = await service.get('/v1/deliveries?state=refused&limit=1');
  const rest = await service.get(`/v1/deliveries?state=refused&after=${page.next}`);
  expect([...page.items, ...rest.items].map(({ resultCode }) => resultCode).sort()).toEqual([
    5012, 5030,
  ]);

  strict.respond = () => 2001;
  expect(await post('/v1/deliveries/dismiss', { resultCode: 5030 })).toEqual({ dismissed: 1 });
  expect(await post('/v1/deliveries/retry', {})).toEqual({ queued: 1 });
  const delivery = await deliveryOf(service, 'refused');
  expect(delivery.attempts.map(({ reason }: any) => reason)).toEqual([
    '2001 success',
    '5012 unable to comply',
    '2001 success',
  ]);
  await deliveryOf(service, 'unwanted', { state: 'dismissed' });
  expect([strict.got('refused'), strict.got('unwanted'), ccf2.got('refused')]).toEqual([
    ['start', 'stop', 'stop'],
    ['start'],
    [],
  ]);
});

it('passes over a peer that is marked down by any of its names, until it is put back', async () => {
  expect(await mark(service, '2001:db8::1', 'down')).toMatchObject({
    address: ccf1.address,
    state: 'down',
  });
  await service.post(callTo('marked', [ccf1, ccf2]));
  const delivery = await deliveryOf(service, 'marked', { state: 'delivered', peer: ccf2.address });
  expect(delivery.attempts[0]).toMatchObject({
    peer: ccf1.address,
    reason: 'marked down by an operator',
  });
  expect((await service.sessions({ icid: 'marked' }))[0].ccf.selected).toBe(ccf2.address);

  expect(await mark(service, ccf1.address, 'up')).toMatchObject({
    state: 'up',
    markedDownAt: null,
  });
  await service.post(callTo('unmarked', [ccf1, ccf2]));
  await deliveryOf(service, 'unmarked', { state: 'delivered', peer: ccf1.address });
});

it.each([
  ['PUT', '/v1/charging-functions/ccf1', '{"state":"sideways"}', /state/],
  ['PUT', '/v1/charging-functions/ccf1', '{"state"', /JSON/],
  ['PUT', '/v1/charging-functions/ccf1', '', /state/],
  ['PUT', '/v1/charging-functions/%00', '{"state":"down"}', /address/],
  ['POST', '/v1/deliveries/retry', '{"sessionId":"1"}', /sessionId/],
  ['POST', '/v1/deliveries/dismiss', '{}', /cannot be undone/],
  ['GET', '/v1/deliveries?after=x', undefined, /after/],
])('answers %s %s %s with a 400 that names the fault', async (method, path, body, fault) => {
  const response = await service.fetch(path, { method, body });
  expect([response.status, await response.json()]).toMatchObject([
    400,
    { detail: expect.stringMatching(fault) },
  ]);
});

it('measures the health of the peers and the age of the outbox', async () => {
  const text = await (await service.fetch('/metrics')).text();
  expect(text).toContain(`hopledger_charging_function_up{kind="ccf",peer="${ccf1.address}"} 1`);
  expect(text).toContain('hopledger_outbox_deliveries{kind="ccf",state="pending"} 600');
  expect(text).toContain('hopledger_outbox_oldest_age_seconds{kind="ecf"} 0\n');
  expect(Number(/oldest_age_seconds\{kind="ccf"\} (.*)/.exec(text)![1])).toBeGreaterThan(0);
  expect(text).toContain(`requests_total{kind="ccf",peer="${strict.address}",outcome="refused"} 2`);
});
