// What billing gets of calls through a declared element.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, describe, expect, it } from '@jest/globals';
import { parse } from 'csv-parse/sync';

import { Call } from '../support/call.js';
import { caseLines } from '../support/cases.js';
import { eventually } from '../support/eventually.js';
import { csvFilesIn } from '../support/feed.js';
import { runHopledger } from '../support/hopledger.js';
import { deliveryOf, mark, peerEnvironment, RecordingPeer } from '../support/peers.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';

const [ACME, PBX, FAR] = ['198.51.100.5', '192.0.2.1', '203.0.113.7'];
const [SHOWN, OWN, ABROAD] = ['+13125550111', '+12025550100', '+442079460000'];
const ecf = new RecordingPeer('ecf1');
const NETWORK = {
  HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: 'pbx', addresses: [PBX] }]),
  HOPLEDGER_ACCOUNTS: JSON.stringify([
    { id: 'acme', addresses: [ACME], numbers: [OWN] },
    { id: 'far', kind: 'carrier', addresses: [FAR] },
  ]),
};
const NO_NETWORK = { HOPLEDGER_NETWORK_ELEMENTS: '', HOPLEDGER_ACCOUNTS: '' };

const leg = (callId: string, icid: string, to: string, between: [string, string]) =>
  new Call({
    callId,
    icid,
    path: ['pbx'],
    from: `sip:${SHOWN}@home`,
    to: `sip:${to}@home`,
    between,
  });

// prettier-ignore
const LEGS = [
  leg('out-a', 'out', ABROAD, [ACME, PBX]).talk(0, 60),
  leg('out-b', 'out', ABROAD, [PBX, FAR]).start(0.1).respond(4.9, 200).bye(65.1),
  leg('forwarded-a', 'forwarded', OWN, [FAR, PBX]).talk(1000, 40),
  leg('forwarded-b', 'forwarded', ABROAD, [PBX, FAR]).start(1010).respond(1015, 200).bye(1045),
  leg('stray', 'stray', ABROAD, [PBX, FAR]).talk(2000, 7),
];

let service: Service;

beforeAll(async () => {
  await ecf.start();
  service = await Service.start({
    ...peerEnvironment([ecf.listing]),
    ...NETWORK,
    HOPLEDGER_DEFAULT_ECF: ecf.address,
  });
  await mark(service, ecf.address, 'down');
  await service.post(LEGS.flatMap(({ events }) => events));
  await service.settledSessions(3);
});

it('settles each account, incoming and outgoing', async () => {
  const { items } = await service.get('/v1/settlement/accounts');
  expect(
    items
      .filter(({ account }: any) => account)
      .map((row: any) => [row.account, row.direction, row.calls, row.seconds, row.chargeableMs]),
  ).toEqual([
    ['acme', 'incoming', 2, 90, 90_000],
    ['far', 'incoming', 1, 40, 0],
    ['far', 'outgoing', 3, 97, 90_000],
  ]);
});

it('finds the call whose forward an account pays for, and its links in SQL', async () => {
  const sessions = await service.sessions({ payer: 'acme' });
  expect(sessions.map(({ icid }) => icid)).toEqual(['out', 'forwarded']);
  expect(
    await service.sql('SELECT from_call_id, to_call_id FROM charging.links ORDER BY 1'),
  ).toEqual([
    { from_call_id: 'forwarded-a', to_call_id: 'forwarded-b' },
    { from_call_id: 'out-a', to_call_id: 'out-b' },
  ]);
});

describe('an unattached leg names its element', () => {
  it('in the overview, the metrics and, once for many legs, the log', async () => {
    await service.post(leg('stray-2', 'stray-2', ABROAD, [PBX, FAR]).talk(3000, 7).events);
    await service.settledSessions(4);
    expect((await service.get('/v1/overview')).unattached).toMatchObject([
      { element: 'pbx', count: 2 },
    ]);
    expect(await (await service.fetch('/metrics')).text()).toContain(
      'hopledger_unattached_legs_total{element="pbx"} 2',
    );
    await eventually(() => expect(service.log.match(/"element":"pbx"/g)).toHaveLength(1));
  });
});

describe('the charges of a record are frozen', () => {
  async function partsUnder(settings: object) {
    const folder = await scratchFolder();
    await runHopledger(['export', '--parts', '--to', folder], { ...service.env, ...settings });
    return readFileSync(join(folder, csvFilesIn(folder)[0]!), 'utf8');
  }

  it('for the export of parts', async () => {
    const csv = await partsUnder({});
    const rows = parse(csv, { columns: true }) as any[];
    expect(
      rows
        .filter(({ partChargeable }) => partChargeable === 'true')
        .map((row) => [row.partAccount, row.partE164, row.partToE164, row.partDurationMs]),
    ).toEqual([
      ['acme', '', ABROAD.slice(1), '60000'],
      ['acme', '', ABROAD.slice(1), '30000'],
    ]);
    // Raters go by position, as examples/cgrates does.
    expect(Object.keys(rows[0]).indexOf('partAccount')).toBe(85);
    const other = {
      HOPLEDGER_NETWORK_HOME_DOMAIN: 'other.example',
      HOPLEDGER_NETWORK_COUNTRY: 'FR',
    };
    expect(await partsUnder({ ...NO_NETWORK, ...other })).toBe(csv);
  });

  it('for Diameter, which debits the account and never the number that was shown', async () => {
    await service.stop();
    service = await Service.start({ ...service.env, ...NO_NETWORK });
    await mark(service, ecf.address, 'up');
    for (const icid of ['out', 'forwarded']) await deliveryOf(service, icid, undefined, 'ecf');
    const acme = { 'Subscription-Id-Type': 4, 'Subscription-Id-Data': 'acme' };
    expect(
      ecf.received.map(({ message }: any) => [message.avps['Subscription-Id']].flat()),
    ).toEqual([[acme], [acme]]);
  });
});

it('feeds a recording and a USSD dialogue, and neither debits nor settles them', async () => {
  const other = await Service.start({
    ...peerEnvironment([ecf.listing]),
    HOPLEDGER_DEFAULT_ECF: ecf.address,
  });
  await other.post(['siprec', 'ussd'].flatMap(caseLines));
  const sessions = await other.settledSessions(3);
  const call = sessions.find(({ kind }) => kind === 'call');
  expect((await other.records()).map(({ session }) => session.kind).sort()).toEqual([
    'call',
    'recording',
    'ussd',
  ]);
  expect(await other.sql('SELECT session_id FROM charging.deliveries')).toEqual([
    { session_id: call.id },
  ]);
  for (const path of ['/v1/settlement', '/v1/settlement/accounts']) {
    const { items } = await other.get(path);
    const rows = items.filter(({ direction }: any) => direction !== 'outgoing');
    expect(rows).toMatchObject([{ calls: 1, durationMs: call.durationMs }]);
  }
});
