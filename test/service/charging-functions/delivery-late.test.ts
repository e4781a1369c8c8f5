import { beforeAll, describe, expect, it } from '@jest/globals';

import { Call, EPOCH } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import { callTo, deliveryOf, naming, peerEnvironment, RecordingPeer } from '../../support/peers.js';
import { Service } from '../../support/service.js';

const ccf = new RecordingPeer('ccf1');
const headers = [naming([ccf])];
let service: Service;

const call = (icid: string, node = icid) => new Call({ icid, callId: icid, path: [node] });
const withoutBye = (icid: string) => call(icid).start(0, { headers }).respond(5, 200).events;
const now = () => (Date.now() - EPOCH) / 1000;

/** A later call has been delivered, so the sender has passed over whatever still waits. */
async function afterAnother(icid: string) {
  await service.post(callTo(`after-${icid}`, [ccf]));
  await deliveryOf(service, `after-${icid}`);
}

async function metric(name: string) {
  const lines = (await (await service.fetch('/metrics')).text()).split('\n');
  return Number(lines.find((line) => line.startsWith(name))!.split(' ')[1]);
}

beforeAll(async () => {
  await ccf.start();
  service = await Service.start(peerEnvironment([ccf.listing]));
});

it('delivers a call whose charging function is named only after it has settled', async () => {
  await service.post(call('unnamed').talk(0, 60).events);
  expect(await service.settledSessions(1, { icid: 'unnamed' })).toMatchObject([
    { ccf: { delivery: null } },
  ]);
  await service.post(call('unnamed').respond(1, 180, { headers }).events);
  await deliveryOf(service, 'unnamed');
  await service.post(call('unnamed').respond(2, 183, { headers }).events);
  await afterAnother('unnamed');
  expect(await deliveryOf(service, 'unnamed')).toMatchObject({ revision: 1, outdated: null });
  expect(ccf.got('unnamed')).toEqual(['start', 'stop']);
});

describe('a call that timed out while its node was behind the clock', () => {
  it('waits for its BYE, and is then sent whole', async () => {
    await service.post(withoutBye('paused'));
    await deliveryOf(service, 'paused', { state: 'pending', heldFor: 'paused' });
    await afterAnother('paused');
    expect(ccf.got('paused')).toEqual([]);

    await service.post(call('paused').bye(605).events);
    await deliveryOf(service, 'paused', {
      state: 'delivered',
      revision: 2,
      outdated: null,
      heldFor: null,
    });
  });

  it('is sent once the node has caught up', async () => {
    await service.post(withoutBye('caught-up'));
    await deliveryOf(service, 'caught-up', { heldFor: 'caught-up' });
    await eventually(async () => {
      await service.post(call('live', 'caught-up').start(now()).events);
      expect(ccf.got('caught-up')).toEqual(['start', 'stop']);
    });
  });

  it('is sent when the hold is over, and counted by what it is off when the BYE comes', async () => {
    await service.post(withoutBye('given-up'));
    await deliveryOf(service, 'given-up', { heldFor: 'given-up' });
    await service.sql(`UPDATE ledger.deliveries SET held_at = held_at - interval '1 hour'`);
    await deliveryOf(service, 'given-up');
    expect(await metric('hopledger_outbox_outdated{kind="ccf"}')).toBe(0);

    await service.post(call('given-up').bye(605).events);
    await deliveryOf(service, 'given-up', { outdated: 'corrected' });
    expect([
      await metric('hopledger_outbox_outdated{kind="ccf"}'),
      await metric('hopledger_outbox_outdated_seconds{kind="ccf",direction="under"}'),
      await metric('hopledger_outbox_outdated_seconds{kind="ccf",direction="over"}'),
    ]).toEqual([1, 600, 0]);
  });
});
