import { beforeAll, describe, expect, it } from '@jest/globals';

import { answerTo } from '../../../src/diameter/base-messages.js';
import { Call } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import {
  deliveryOf,
  deliveryRowsOf,
  mark,
  naming,
  peerEnvironment,
  RecordingPeer,
  started,
} from '../../support/peers.js';
import { Service } from '../../support/service.js';

const peers = ['ccf1', 'ecf1', 'held', 'busy'].map((name) => new RecordingPeer(name));
const [ccf1, ecf1, held, busy] = peers;
let service: Service;

beforeAll(async () => {
  await Promise.all(peers.map((peer) => peer.start()));
  service = await Service.start({
    ...peerEnvironment(peers.map(({ listing }) => listing)),
    HOPLEDGER_DIAMETER_ANSWER_TIMEOUT: '30s',
  });
  await mark(service, held.address, 'down');
});

/** The BYE as the P-CSCF saw it arrives late, and makes the call a second longer. */
function correctedCall(icid: string, peer: RecordingPeer) {
  const first = started(icid, [peer])
    .respond(5, 200)
    .bye(64, { seenBy: ['scscf'] }).events;
  return { first, late: new Call({ icid, callId: icid }).bye(65, { seenBy: ['pcscf'] }).events };
}

/** The caller's leg arrives after the leg behind the B2BUA, so the session gets another id. */
function mergedCall(icid: string, named: RecordingPeer[]) {
  const leg = (callId: string, path: string[], start: number) =>
    new Call({ icid, callId, path })
      .start(start, { headers: [naming(named)] })
      .respond(5, 200)
      .bye(65).events;
  return { first: leg(`${icid}-b`, ['ibcf'], 1), late: leg(`${icid}-a`, ['pcscf'], 0) };
}

describe('a change after delivery', () => {
  it.concurrent(
    'that parts a covered call from the one that was sent has it sent after all',
    async () => {
      const leg = (callId: string, start: number, node: string) =>
        new Call({ icid: 'reused', callId, path: [node] })
          .start(start, { headers: [naming([ccf1])] })
          .respond(start + 1, 200);
      await service.post(leg('later', 200, 'ibcf').bye(230).events);
      await deliveryOf(service, 'reused');
      // With no end in sight, the earlier leg takes the later one in, and then times out.
      await service.post(leg('earlier', 0, 'pcscf').events);
      await deliveryOf(service, 'reused', { state: 'covered' });

      await service.post(new Call({ callId: 'earlier', path: ['pcscf'] }).bye(10).events);
      await eventually(async () =>
        expect(
          (await service.sessions({ icid: 'reused' })).map(({ ccf }) => ccf.delivery?.state),
        ).toEqual(['delivered', 'delivered']),
      );
      expect(ccf1.got('reused')).toEqual(['start', 'stop', 'start', 'stop']);
    },
  );

  it.concurrent('that makes a session of a part that was sent does not send it again', async () => {
    const [london, satellite] = ['tel:+442079460000', 'tel:+881600000000'];
    const leg = (callId: string, to: string) =>
      new Call({ icid: 'parted', callId, to, path: ['scscf'] });
    const answered = (call: Call, start: number) =>
      call.start(start, { headers: [naming([ccf1, ecf1])] }).respond(start + 1, 200);
    // With no end in sight, the first call takes the second in as a part.
    await service.post([
      ...answered(leg('first', london), 0).events,
      ...answered(leg('second', satellite), 200).bye(230).events,
    ]);
    const parts = [{ to: london }, { to: satellite }];
    for (const kind of ['ccf', 'ecf'])
      await deliveryOf(service, 'parted', { state: 'delivered', parts }, kind);
    const [{ id }] = await service.sessions({ icid: 'parted' });
    const untilCovered = (revision: number) =>
      eventually(async () => {
        const sent = { session_id: id, state: 'delivered', outdated: 'corrected' };
        const covered = { state: 'covered', covered_by: id, revision };
        expect(await deliveryRowsOf(service, 'parted')).toMatchObject([
          sent,
          sent,
          covered,
          covered,
        ]);
      });

    await service.post(leg('first', london).bye(10).events);
    await untilCovered(1);
    await service.post(leg('second', satellite).bye(229).events);
    await untilCovered(2);
    expect(ecf1.got('parted')).toEqual(['debit', 'debit']);
    expect(ccf1.got('parted')).toEqual(['start', 'stop', 'start', 'stop']);
  });

  it.concurrent(
    'that gives its id to an earlier call with its Call-ID does not send it again',
    async () => {
      const call = (icid: string, start: number, to: string) =>
        new Call({ icid, callId: 'used-again', to })
          .start(start, { headers: [naming([ecf1])] })
          .respond(start + 1, 200, { tag: icid })
          .bye(start + 11, { tag: icid, cseq: 2 })
          .events.map((event) => ({
            ...event,
            sip: event.sip.replace(/^(From:.*tag=)/m, `$1${icid}`),
          }));
      await service.post(call('again-2', 20, 'tel:+881600000000'));
      await deliveryOf(service, 'again-2', { state: 'delivered' }, 'ecf');
      const [{ id }] = await service.sessions({ icid: 'again-2' });

      await service.post(call('again-1', 0, 'tel:+442079460000'));
      await deliveryOf(service, 'again-1', { outdated: 'corrected' }, 'ecf');
      await deliveryOf(service, 'again-2', { state: 'covered', coveredBy: id }, 'ecf');
      expect(ecf1.got('again-2')).toEqual(['debit']);
    },
  );

  it.concurrent('that corrects the session is marked for billing and not sent', async () => {
    const { first, late } = correctedCall('corrected', ccf1);
    await service.post(first);
    await deliveryOf(service, 'corrected');
    await service.post(late);
    const delivery = await deliveryOf(service, 'corrected', { outdated: 'corrected' });

    expect(delivery).toMatchObject({ state: 'delivered', revision: 1 });
    expect(ccf1.got('corrected')).toEqual(['start', 'stop']);
    expect((await service.get('/v1/deliveries?outdated=true')).items).toContainEqual(
      expect.objectContaining(delivery),
    );
  });

  it.concurrent('that gives the call another id does not charge it again', async () => {
    const { first, late } = mergedCall('merged', [ccf1, ecf1]);
    await service.post(first);
    await deliveryOf(service, 'merged');
    await deliveryOf(service, 'merged', { state: 'delivered' }, 'ecf');
    const [{ id }] = await service.sessions({ icid: 'merged' });
    await service.post(late);

    await eventually(async () => {
      const voided = { session_id: id, state: 'delivered', outdated: 'voided' };
      const covered = { state: 'covered', covered_by: id };
      expect(await deliveryRowsOf(service, 'merged')).toMatchObject([
        voided,
        voided,
        covered,
        covered,
      ]);
    });
    expect([ccf1.got('merged'), ecf1.got('merged')]).toEqual([['start', 'stop'], ['debit']]);
  });
});

it('sends only the right thing when a session changes before any of it has left', async () => {
  const [corrected, merged] = [correctedCall('early-fix', held), mergedCall('early-merge', [held])];
  await service.post([...corrected.first, ...merged.first]);
  for (const icid of ['early-fix', 'early-merge'])
    await deliveryOf(service, icid, { state: 'pending' });
  await service.post([...corrected.late, ...merged.late]);
  await mark(service, held.address, 'up');

  await deliveryOf(service, 'early-fix', { state: 'delivered', revision: 2, outdated: null });
  await deliveryOf(service, 'early-merge');
  expect([held.got('early-fix'), held.got('early-merge')]).toEqual([
    ['start', 'stop'],
    ['start', 'stop'],
  ]);
  const sent = (icid: string) =>
    held.received.findLast((record) => record.icid === icid)!.message.avps;
  expect(sent('early-fix')['Event-Timestamp']).toEqual(new Date('2026-03-02T10:01:05Z'));
  expect(sent('early-merge')).toMatchObject({
    'Service-Information': { 'IMS-Information': { 'User-Session-Id': 'early-merge-a' } },
  });
  expect(await deliveryRowsOf(service, 'early-merge')).toMatchObject([
    { state: 'cancelled' },
    { state: 'delivered' },
  ]);
});

it('sends the corrected session if the request that was under way is turned down', async () => {
  const turnDown = new Promise<() => void>((resolve) => {
    busy.respond = ({ message }, connection) => {
      busy.respond = () => 2001;
      const origin = { 'Origin-Host': busy.address, 'Origin-Realm': 'home1.example' };
      resolve(() => connection.send(answerTo(message, 3004, origin)));
      return null;
    };
  });
  const { first, late } = correctedCall('under-way', busy);
  await service.post(first);
  const answer = await turnDown;
  await service.post(late);
  await deliveryOf(service, 'under-way', { outdated: 'corrected' });
  answer();

  await deliveryOf(service, 'under-way', { state: 'delivered', revision: 2, outdated: null });
  expect(busy.received.at(-1)!.message.avps['Event-Timestamp']).toEqual(
    new Date('2026-03-02T10:01:05Z'),
  );
});
