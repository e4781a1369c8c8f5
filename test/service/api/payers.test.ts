import { parse } from 'csv-parse/sync';
import { beforeAll, describe, expect, it } from '@jest/globals';

import { Call } from '../../support/call.js';
import { Service } from '../../support/service.js';

const ACCOUNTS = [
  { id: 'acme', addresses: ['198.51.100.5'], numbers: ['+120255501*'], prefixes: ['5501'] },
  { id: 'london', addresses: ['198.51.100.6'], country: 'GB' },
  { id: 'far', kind: 'carrier', addresses: ['203.0.113.0/24'] },
];

const call = (callId: string, from: string, to: string, source = '192.0.2.9') =>
  new Call({ callId, icid: callId, path: ['sbc'], from, to, between: [source, '192.0.2.1'] });
const saying = (one: Call, start: number, ...headers: string[]) =>
  one
    .start(start, { headers })
    .respond(start + 5, 200)
    .bye(start + 65);

// prettier-ignore
const CALLS = [
  call('global', 'sip:+19265550187@home', 'tel:+442079460000').talk(0, 60),
  call('national', 'sip:9265550187@home', 'sip:011442079460001@home').talk(100, 60),
  call('to-national', 'sip:alice@home', 'sip:19265550187@home').talk(200, 60),
  saying(call('trunk', 'sip:1001@pbx', 'sip:55013125550111@home', '198.51.100.5'), 300, 'X-Cost-Centre: sales, "east"'),
  call('british', 'sip:02079460555@pbx', 'sip:02079460002@home', '198.51.100.6').talk(400, 30),
  call('carried', 'sip:+33142685300@far', 'sip:+13125550199@home', '203.0.113.7').talk(500, 45),
  saying(call('paid-for', 'sip:carol@home', 'sip:dave@home'), 600, 'P-Charge-Info: <sip:+14155550123@home>'),
  new Call({ callId: 'diverted', icid: 'diverted', from: 'sip:erin@home', to: 'sip:+16175550100@home' })
    .start(700, { seenBy: ['pcscf'] })
    .start(700, { seenBy: ['scscf'], uri: 'sip:+881612345678@home', headers: ['Diversion: <sip:+16175550100@home>;reason=unconditional'] })
    .respond(705, 200).bye(765),
];

let service: Service;
let sessions: any[];
const found = async (filter: Record<string, string>) =>
  (await service.sessions(filter)).map(({ callIds }) => callIds[0]);

beforeAll(async () => {
  service = await Service.start({
    HOPLEDGER_SETTLE_AFTER: '200ms',
    HOPLEDGER_NETWORK_COUNTRY: 'US',
    HOPLEDGER_ACCOUNTS: JSON.stringify(ACCOUNTS),
    HOPLEDGER_KEEP_HEADERS: 'X-Cost-Centre',
  });
  await service.post(CALLS.flatMap(({ events }) => events));
  sessions = await service.settledSessions(CALLS.length);
});

describe('a search', () => {
  it.each([
    '+1 926 555 0187',
    '(926) 555-0187',
    '19265550187',
    '0019265550187',
    '\u202a+1 926\u2011555\u20110187\u202c',
    '"Al" <sip:+19265550187@elsewhere;user=phone>;tag=1',
    'sip:9265550187@home',
  ])('for the party %s finds that number in every form', async (party) => {
    expect(await found({ party })).toEqual(['global', 'national', 'to-national']);
  });

  it.each<[Record<string, string>, string[]]>([
    [{ party: '1001' }, ['trunk']],
    [{ party: '100' }, []],
    [{ party: 'sip:1001@other-pbx' }, []],
    [{ party: '+13125550111' }, ['trunk']],
    [{ party: 'sip:55013125550111@home' }, ['trunk']],
    [{ party: '+44 (0)20 7946 0555' }, ['british']],
    [{ party: '020 7946 0002' }, ['british']],
    [{ party: '+492079460555' }, []],
    [{ party: '415 555 0123' }, ['paid-for']],
    [{ party: '+881612345678' }, ['diverted']],
    [{ account: 'acme' }, ['trunk']],
    [{ account: 'far' }, ['carried']],
    [{ account: 'nobody' }, []],
    [{ payer: 'acme' }, ['trunk']],
    [{ payer: '926 555 0187' }, ['global', 'national']],
    [{ payer: '+16175550100' }, ['diverted']],
    [{ payer: '+881612345678' }, []],
    [{ payer: 'london', party: '+442079460002' }, ['british']],
    [{ payer: 'acme', party: '+442079460002' }, []],
    [{ calledPrefix: '+44' }, ['global', 'national', 'british']],
    [{ calledPrefix: '+44', account: 'london' }, ['british']],
    [{ calledPrefix: '+8816' }, ['diverted']],
    [{ calledPrefix: '5501' }, ['trunk']],
  ])('by %j finds %j', async (filter, callIds) => expect(await found(filter)).toEqual(callIds));

  it('goes on over pages', async () => {
    expect(await found({ party: '9265550187', limit: '1', order: 'desc' })).toEqual([
      'to-national',
      'national',
      'global',
    ]);
  });
});

describe('who pays', () => {
  const FIELDS = ['charges', 'links', 'headers', 'account', 'callingE164', 'calledE164', 'rules'];
  const fieldsOf = (session: any) => FIELDS.map((name) => session[name]);

  it('is in the session', () => {
    expect(sessions[3]).toMatchObject({
      account: 'acme',
      calledE164: '+13125550111',
      headers: { 'x-cost-centre': 'sales, "east"' },
      charges: [{ party: 'sip:1001@pbx', account: 'acme', durationMs: 60_000, chargeable: true }],
    });
  });

  it.each(['sessions', 'records'])('is the same in charging.%s', async (view) => {
    const rows =
      await service.sql(`SELECT *, calling_e164 AS "callingE164", called_e164 AS "calledE164"
      FROM charging.${view} ORDER BY started_at`);
    expect(rows.map(fieldsOf)).toEqual(sessions.map(fieldsOf));
  });

  it('is the same in the views of charges and of links', async () => {
    expect(
      await service.sql(`SELECT party, party_e164 AS "partyE164", account, role, destination AS "to",
        destination_e164 AS "toE164", outgoing_account AS "outgoingAccount", answered_at AS "answeredAt",
        duration_ms::integer AS "durationMs", chargeable, reason FROM charging.charges ORDER BY first_seen_at, position`),
    ).toEqual(
      sessions
        .flatMap(({ charges }) => charges)
        .map((charge) => ({ ...charge, answeredAt: new Date(charge.answeredAt) })),
    );
    expect(
      await service.sql(`SELECT from_call_id AS "from", to_call_id AS "to", l.kind, rule, evidence
        FROM charging.links l JOIN charging.sessions s ON s.id = session_id ORDER BY first_seen_at, position`),
    ).toEqual(sessions.flatMap(({ links }) => links));
  });

  it('is the same in the CSV', async () => {
    const csv = await (await service.fetch('/v1/sessions.csv?payer=acme')).text();
    const [row] = parse(csv, { columns: true }) as any[];
    expect([row.account, JSON.parse(row.charges), JSON.parse(row.headers)]).toEqual([
      'acme',
      sessions[3].charges,
      sessions[3].headers,
    ]);
  });
});

describe('settlement by account', () => {
  it('gives what each account brought in', async () => {
    const { items } = await service.get('/v1/settlement/accounts?from=2026-03-02&to=2026-03-03');
    expect(
      items
        .filter(({ account, direction }: any) => account && direction === 'incoming')
        .map((row: any) => [row.account, row.calls, row.durationMs, row.chargeableMs]),
    ).toEqual([
      ['acme', 1, 60_000, 60_000],
      ['far', 1, 45_000, 0],
      ['london', 1, 30_000, 30_000],
    ]);
    expect((await service.get('/v1/settlement/accounts?account=far')).items).toHaveLength(1);
  });

  it.each(['incoming', 'outgoing'])('has each charge once as %s, as the view has', async (way) => {
    const { items } = await service.get('/v1/settlement/accounts');
    const rows = items.filter(({ direction }: any) => direction === way);
    const sum = (list: any[]) => list.reduce((ms, { durationMs }) => ms + durationMs, 0);
    expect(sum(rows)).toBe(sum(sessions.flatMap(({ charges }) => charges)));
    expect(rows).toMatchObject(
      await service.sql(
        `SELECT account, calls::integer, seconds::float8, chargeable_seconds::float8 * 1000 AS "chargeableMs"
         FROM charging.account_settlement WHERE direction = $1 ORDER BY account`,
        [way],
      ),
    );
  });
});
