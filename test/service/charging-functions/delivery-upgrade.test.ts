// The outbox as it was before deliveries had parts.
import { randomUUID } from 'node:crypto';

import { beforeAll, expect, it } from '@jest/globals';
import { DataSource } from 'typeorm';

import { Ledger1797724800000 } from '../../../migrations/1797724800000-ledger.js';
import { ChargingViews1797724801000 } from '../../../migrations/1797724801000-charging-views.js';
import { Outbox1797724802000 } from '../../../migrations/1797724802000-outbox.js';
import { at } from '../../support/call.js';
import { deliveryOf, peerEnvironment, RecordingPeer } from '../../support/peers.js';
import { createDatabase } from '../../support/postgres.js';
import { Service } from '../../support/service.js';

const [ccf, ecf] = [new RecordingPeer('ccf'), new RecordingPeer('ecf')];
const [FAR, BOB, SATELLITE] = [
  'sip:far@other.example',
  'sip:bob@home1.example',
  'tel:+881612345678',
];
const incoming = {
  hops: [],
  ccf: { candidates: [ccf.address] },
  ecf: { candidates: [ecf.address] },
  servedUsers: [{ uri: BOB, sessionCase: 'term', regState: null }],
};
const forwarded = {
  ...incoming,
  chargedParties: [
    { party: FAR, role: 'caller', to: BOB, private: false },
    { party: BOB, role: 'diverter', to: SATELLITE, private: false },
  ],
};
const LEFT: Record<string, { peer: RecordingPeer; details?: object; row?: object }> = {
  'stop-owed': { peer: ccf, row: { records_taken: 1, peer: ccf.address } },
  'start-lost': { peer: ccf, row: { unanswered: true } },
  'debit-lost': { peer: ecf, row: { unanswered: true } },
  'refused-after-loss': {
    peer: ecf,
    row: { unanswered: true, state: 'refused', result_code: 5012 },
  },
  deferred: { peer: ecf },
  incoming: { peer: ecf, details: incoming },
};
let service: Service;

async function leave(source: DataSource, icid: string, sequence: number) {
  const { peer, details = forwarded, row } = LEFT[icid];
  const insert = (table: string, values: object) => {
    const columns = Object.keys(values).join();
    return source.query(
      `INSERT INTO ledger.${table} (${columns})
       SELECT ${columns} FROM json_populate_record(NULL::ledger.${table}, $1)`,
      [JSON.stringify(values)],
    );
  };
  const id = randomUUID();
  const times = { started_at: at(0), answered_at: at(5), ended_at: at(65), duration_ms: 60_000 };
  const outcome = { method: 'INVITE', state: 'completed', status_code: 200, revision: 1 };
  const session = {
    id,
    icid,
    ...times,
    ...outcome,
    calling_party: FAR,
    called_party: BOB,
    details,
  };
  await insert('sessions', {
    ...session,
    first_seen_at: at(0),
    changed_at: 'now',
    settled: true,
    leg_keys: [],
  });
  await insert('records', { ...session, sequence, action: 'charge' });
  await source.query('UPDATE ledger.feed SET last_sequence = $1', [sequence]);
  await insert('deliveries', {
    session_id: id,
    sequence,
    revision: 1,
    kind: peer.kind,
    state: 'pending',
    route: [peer.address],
    diameter_session_id: `old;${icid}`,
    end_to_end_id: sequence,
    ...row,
  });
}

beforeAll(async () => {
  await Promise.all([ccf.start(), ecf.start()]);
  const url = await createDatabase();
  const migrations = [Ledger1797724800000, ChargingViews1797724801000, Outbox1797724802000];
  const source = await new DataSource({
    type: 'postgres',
    url,
    schema: 'ledger',
    migrations,
  }).initialize();
  await source.query('CREATE SCHEMA ledger');
  await source.runMigrations();
  for (const [index, icid] of Object.keys(LEFT).entries()) await leave(source, icid, index + 1);
  await source.destroy();
  service = await Service.start({
    ...peerEnvironment([{ ...ccf.listing, callRecords: 'event' }, ecf.listing]),
    DATABASE_URL: url,
  });
});

it.each([
  ['stop-owed', 'delivered', ['stop'], FAR],
  ['start-lost', 'delivered', ['start T', 'stop'], FAR],
  ['debit-lost', 'delivered', ['debit T'], FAR],
  ['deferred', 'delivered', ['debit'], BOB],
  ['incoming', 'cancelled', [], null],
])(
  'a delivery left as %s is %s by %j under its Session-Id',
  async (icid, state, records, payer) => {
    const { peer } = LEFT[icid];
    await deliveryOf(service, icid, { state }, peer.kind);
    expect(peer.got(icid)).toEqual(records);
    for (const { sessionId, message } of peer.received.filter((record) => record.icid === icid)) {
      const { avps }: any = message;
      const id = avps['Subscription-Id'] ?? avps['Service-Information']['Subscription-Id'];
      expect([sessionId, id['Subscription-Id-Data']]).toEqual([`old;${icid}`, payer]);
    }
  },
);

it('a refusal that followed a lost answer is marked, and left out of a bulk retry', async () => {
  const marked = { state: 'refused', resultCode: 5012, maybeCharged: true };
  await deliveryOf(service, 'refused-after-loss', marked, 'ecf');
  const retried = await service.get('/v1/deliveries/retry', { method: 'POST', body: '{}' });
  expect(retried).toEqual({ queued: 0 });
});
