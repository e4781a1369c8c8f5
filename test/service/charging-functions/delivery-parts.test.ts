import { beforeAll, describe, expect, it } from '@jest/globals';

import { namesIn, oneOf } from '../../../src/diameter/avp.js';
import { answerTo } from '../../../src/diameter/base-messages.js';
import { Call } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import {
  callTo,
  deliveryOf,
  healthOf,
  naming,
  peerEnvironment,
  RecordingPeer,
  story,
} from '../../support/peers.js';
import { Service } from '../../support/service.js';

const names = [
  'ccf',
  'ecf',
  'events',
  'strict',
  'mute',
  'hiding',
  'ecf-short',
  'ecf-lost',
  'ecf-small',
  'ecf-broken',
  'ecf-picky',
];
const peer = Object.fromEntries(names.map((name) => [name, new RecordingPeer(name)]));
const { ccf, ecf } = peer;
const [ALICE, BOB, SATELLITE] = [
  'sip:alice@home1.example',
  'sip:bob@home1.example',
  'tel:+881612345678',
];
let service: Service;

const post = (path: string, body: object) =>
  service.get(path, { method: 'POST', body: JSON.stringify(body) });
const debitOf = (icid: string, expected: Record<string, unknown> = { state: 'delivered' }) =>
  deliveryOf(service, icid, expected, 'ecf');
const metrics = async () => (await service.fetch('/metrics')).text();
const statesOf = (prefix: string) =>
  service.sql(
    `SELECT d.state, count(*)::integer FROM charging.deliveries d JOIN charging.records r USING (sequence)
     WHERE starts_with(r.icid, $1) GROUP BY 1 ORDER BY 1`,
    [prefix],
  );
const many = (prefix: string, count: number, to: RecordingPeer) =>
  Array.from({ length: count }, (_, at) => callTo(`${prefix}${at}`, [to])).flat();

/** A minute's call to Bob, who forwards it to a satellite phone. */
function forwarded(icid: string, from: string, to: RecordingPeer[]) {
  const history = `History-Info: <${BOB}>;index=1,<${SATELLITE};cause=302>;index=1.1;mp=1`;
  return new Call({ icid, callId: icid, from, to: BOB })
    .start(0, { headers: [naming(to), history] })
    .respond(5, 200)
    .bye(65).events;
}

/** Each record as `type role payer destination seconds`. */
const bill = ({ received }: RecordingPeer, icid: string) =>
  received
    .filter((record) => record.icid === icid)
    .map(({ type, message: { avps } }: any) => {
      const { 'IMS-Information': ims, 'Subscription-Id': id } = avps['Service-Information'];
      const payer = [id ?? avps['Subscription-Id']].flat()[0]['Subscription-Id-Data'];
      const seconds =
        avps['Acct-Session-Time'] ??
        avps['Multiple-Services-Credit-Control']?.['Requested-Service-Unit']['CC-Time'];
      return [type, ims['Role-Of-Node'], payer, ims['Called-Party-Address'], seconds]
        .join(' ')
        .trim();
    });

beforeAll(async () => {
  await Promise.all(Object.values(peer).map((one) => one.start()));
  const settings: Record<string, object> = {
    events: { callRecords: 'event', omitAvps: ['Time-Stamps'] },
  };
  service = await Service.start({
    ...peerEnvironment(names.map((name) => ({ ...peer[name].listing, ...settings[name] }))),
    HOPLEDGER_DIAMETER_RETRY_AFTER: '100ms',
    HOPLEDGER_NETWORK_HOME_DOMAIN: '*.home1.example',
  });
});

describe('the parts of a call', () => {
  it.concurrent('that came from abroad and was forwarded fall on the diverter', async () => {
    await service.post(forwarded('abroad', 'sip:far@other.example', [ccf, ecf]));
    const [offline, online] = [await deliveryOf(service, 'abroad'), await debitOf('abroad')];

    expect(bill(ccf, 'abroad')).toEqual([
      `start 1 ${BOB} ${BOB}`,
      `stop 1 ${BOB} ${BOB} 60`,
      `start 2 ${BOB} ${SATELLITE}`,
      `stop 2 ${BOB} ${SATELLITE} 60`,
    ]);
    expect(bill(ecf, 'abroad')).toEqual([`debit 2 ${BOB} ${SATELLITE} 60`]);
    const id = offline.diameterSessionId;
    expect(ccf.received.filter(({ icid }) => icid === 'abroad')).toMatchObject(
      [id, id, `${id};2`, `${id};2`].map((sessionId, at) => ({ sessionId, number: at % 2 })),
    );
    expect(online.parts).toEqual([
      {
        party: BOB,
        to: SATELLITE,
        role: 'forwarding',
        durationMs: 60_000,
        chargeable: true,
        state: 'delivered',
        diameterSessionId: online.diameterSessionId,
        server: ecf.address,
        resultCode: 2001,
        requestedUnits: 60,
        grantedUnits: 60,
        maybeCharged: false,
      },
    ]);
  });

  it.concurrent('go as one Event each to a peer that asks for that', async () => {
    await service.post(forwarded('events', ALICE, [peer.events]));
    await deliveryOf(service, 'events');
    expect(bill(peer.events, 'events')).toEqual([
      `event 0 ${ALICE} ${BOB} 60`,
      `event 2 ${BOB} ${SATELLITE} 60`,
    ]);
    expect(namesIn(peer.events.received[0].message.avps)).not.toContain('Time-Stamps');
  });

  it.concurrent("are not held up by one payer's refusal, and a retry sends only that", async () => {
    const picky = peer['ecf-picky'];
    picky.respond = () => (picky.received.length === 1 ? 4012 : 2001);
    await service.post(forwarded('picky', ALICE, [picky]));
    const parts = [{ state: 'refused' }, { state: 'delivered' }];
    await debitOf('picky', { state: 'refused', resultCode: 4012, parts });

    expect(await post('/v1/deliveries/retry', { resultCode: 4012 })).toEqual({ queued: 1 });
    await debitOf('picky', { state: 'delivered', requestedUnits: 120, grantedUnits: 120 });
    expect(bill(picky, 'picky').map((line) => line.split(' ')[2])).toEqual([ALICE, BOB, ALICE]);
  });
});

it('bills an access transfer as the rest of its call', async () => {
  const headers = [naming([ccf, ecf])];
  const before = new Call({ icid: 'lte', callId: 'lte', to: SATELLITE })
    .start(0, { headers })
    .respond(5, 200)
    .bye(65);
  const after = new Call({
    icid: 'gsm',
    callId: 'gsm',
    from: 'tel:+12025550111',
    to: 'tel:+12025550199',
  })
    .start(64.9)
    .respond(65, 200, { vector: 'related-icid=lte' })
    .bye(305);
  await service.post([...before.events, ...after.events]);
  await Promise.all([debitOf('lte'), debitOf('gsm'), deliveryOf(service, 'gsm')]);
  expect([bill(ecf, 'lte'), bill(ecf, 'gsm'), bill(ccf, 'gsm').slice(1)]).toEqual([
    [`debit 0 ${ALICE} ${SATELLITE} 60`],
    [`debit 0 ${ALICE} ${SATELLITE} 240`],
    [`stop 0 ${ALICE} ${SATELLITE} 240`],
  ]);
});

describe('a Stop', () => {
  it.concurrent.each([
    ['strict', Buffer.from('0000002e00000008', 'hex')],
    ['mute', null],
  ])('goes without its optional AVPs to a %s peer that refuses them', async (name, failed) => {
    const strict = peer[name];
    strict.respond = ({ message }, connection) => {
      if (!namesIn(message.avps).includes('Acct-Session-Time')) return 2001;
      connection.send(answerTo(message, 5001, { 'Failed-AVP': failed }));
      return null;
    };
    for (const icid of [`${name}-1`, `${name}-2`]) {
      await service.post(callTo(icid, [strict]));
      await deliveryOf(service, icid);
    }
    expect([1, 2].map((n) => strict.got(`${name}-${n}`))).toEqual([
      ['start', 'stop', 'stop'],
      ['start', 'stop'],
    ]);
  });

  it.concurrent('gets through an agent that cannot route to the host that answered', async () => {
    peer.hiding.respond = ({ message }) => (oneOf(message.avps, 'Destination-Host') ? 3002 : 2001);
    await service.post(callTo('hiding', [peer.hiding]));
    await deliveryOf(service, 'hiding');
    expect(peer.hiding.got('hiding').join()).toBe(`start,stop${',start T,stop'.repeat(3)}`);
  });
});

it('keeps a short debit in sight with its amounts, and never sends it again', async () => {
  const short = peer['ecf-short'];
  short.grant = (_, { icid }) => Number(icid!.split('-')[1]);
  await service.post([20, 0].flatMap((seconds) => callTo(`short-${seconds}`, [short])));
  for (const grantedUnits of [20, 0])
    await debitOf(`short-${grantedUnits}`, { state: 'short', requestedUnits: 60, grantedUnits });

  expect(
    await service.sql(`SELECT requested_units::integer AS asked, granted_units::integer AS got
                       FROM charging.deliveries WHERE state = 'short' ORDER BY got`),
  ).toEqual([0, 20].map((got) => ({ asked: 60, got })));
  const text = await metrics();
  expect(text).toContain('hopledger_outbox_deliveries{kind="ecf",state="short"} 2\n');
  expect(text).toContain(`requested_units_total{peer="${short.address}",unit="seconds"} 120\n`);
  expect(text).toContain(`granted_units_total{peer="${short.address}",unit="seconds"} 20\n`);

  const { items } = await service.get('/v1/deliveries?state=short');
  expect(items).toHaveLength(2);
  const { sessionId } = items[0];
  expect(await post('/v1/deliveries/retry', { sessionId })).toEqual({ queued: 0 });
  const body = '{"state":"short"}';
  expect((await service.fetch('/v1/deliveries/retry', { method: 'POST', body })).status).toBe(400);
  expect(await post('/v1/deliveries/dismiss', { sessionId })).toEqual({ dismissed: 1 });
  expect(short.received).toHaveLength(2);
});

it('marks a refusal that follows a lost answer, and retries it only by name', async () => {
  const lost = peer['ecf-lost'];
  lost.respond = ({ retransmitted }, connection) =>
    retransmitted ? 5012 : (connection.close('lost'), null);
  await service.post(callTo('lost', [lost]));
  const delivery = await debitOf('lost', { state: 'refused', maybeCharged: true });
  expect(story(delivery)).toEqual(['ecf-lost debit unanswered', 'ecf-lost debit refused']);
  expect(await metrics()).toContain('hopledger_outbox_maybe_charged{kind="ecf"} 1\n');

  lost.respond = () => 2001;
  for (const filter of [{}, { state: 'refused' }, { resultCode: 5012 }])
    expect(await post('/v1/deliveries/retry', filter)).toEqual({ queued: 0 });
  const [{ sessionId }] = (await service.get('/v1/deliveries?maybeCharged=true')).items;
  expect(await post('/v1/deliveries/retry', { sessionId })).toEqual({ queued: 1 });
  await debitOf('lost', { state: 'delivered', maybeCharged: false });
  expect(lost.got('lost')).toEqual(['debit', 'debit T', 'debit T']);
});

describe('a run of refusals', () => {
  it.concurrent('from an overloaded server slows the sending, and loses no debit', async () => {
    const small = peer['ecf-small'];
    const debited: (string | null)[] = [];
    let busy = 0;
    small.respond = ({ icid, message }, connection) => {
      if (busy >= 8) return 5012;
      busy++;
      debited.push(icid);
      setTimeout(() => (busy--, connection.send(answerTo(message, 2001, {}))), 10);
      return null;
    };
    await service.post(many('load-', 200, small));
    await eventually(async () =>
      expect(await statesOf('load-')).toEqual([{ state: 'delivered', count: 200 }]),
    );
    expect([debited.length, new Set(debited).size]).toEqual([200, 200]);
    // At full speed, eight to a round, it would take 2,600 requests.
    expect(small.received.length).toBeLessThan(600);
  });

  it.concurrent('takes the peer out of service, and ends for records that are bad', async () => {
    const broken = peer['ecf-broken'];
    broken.respond = () => 5012;
    await service.post([...many('broken-bad-', 5, broken), ...many('broken-good-', 20, broken)]);
    await healthOf(service, broken, { state: 'down', reason: expect.stringMatching(/run.*5012/) });

    broken.respond = ({ icid }) => (icid!.includes('bad') ? 5012 : 2001);
    await eventually(async () =>
      expect(await statesOf('broken-')).toEqual([
        { state: 'delivered', count: 20 },
        { state: 'refused', count: 5 },
      ]),
    );
  });
});

it('shows the same parts and attempts in SQL as in the API, for all of the above', async () => {
  const states = await eventually(async () => {
    const sessions = new Map((await service.sessions()).map((session) => [session.id, session]));
    const rows = await service.sql('SELECT * FROM charging.deliveries');
    for (const { session_id, kind, attempts, parts, diameter_session_id } of rows)
      expect(sessions.get(session_id)[kind].delivery).toMatchObject({
        diameterSessionId: diameter_session_id,
        attempts,
        parts: parts.map(shown),
      });
    return rows.map(({ state }) => state);
  });
  expect(states).toEqual(expect.arrayContaining(['delivered', 'refused']));
});

/** What the view and the API both have of a part. */
function shown({ party, to, role, durationMs, chargeable, state, ...known }: any) {
  const { server = null, resultCode = null, requestedUnits = null, grantedUnits = null } = known;
  const answer = { server, resultCode, requestedUnits, grantedUnits };
  return { party, to, role, durationMs, chargeable, state, ...answer };
}
