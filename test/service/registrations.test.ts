import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import pg from 'pg';

import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { parseBatch } from '../../src/ingest/batch/parse-batch.js';
import { pruneRegistrations } from '../../src/ledger/registrations/prune-registrations.js';
import { mergeFacts } from '../../src/ledger/write/merge-facts.js';
import { rederive } from '../../src/ledger/write/rederive.js';
import { Call, EPOCH } from '../support/call.js';
import { caseLines } from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { element, notify, reginfo, register } from '../support/registrations.js';
import { Service } from '../support/service.js';

const env = {
  HOPLEDGER_NETWORK_HOME_NETWORKS: 'home',
  HOPLEDGER_NETWORK_ROAMING_AGREEMENTS: 'north',
};
const DAY = 86_400_000;
const epoch = Date.now() - 100_000;

let service: Service;
let client: pg.Client;

beforeAll(async () => {
  service = await Service.start(env);
  client = new pg.Client(service.env.DATABASE_URL);
  await client.connect();
});
afterAll(() => client.end());

const identity = (uri: string) => service.get(`/v1/identities/${encodeURIComponent(uri)}`);
const call = (callId: string, seconds: number, from: string, ...headers: string[]) =>
  new Call({ callId, icid: callId, from }).start(seconds, { headers }).respond(seconds + 1, 486)
    .events;
const sessionOf = async (callId: string) => (await service.sessions({ callId }))[0];
const grouped = (callId: string, seconds: number, groups: Record<string, number>, more = {}) => {
  const elements = Object.entries(groups).map(([uri, label]) => element(uri, { labels: [label] }));
  return notify(seconds, reginfo(0, 'full', ...elements), { callId, epoch, ...more });
};

describe('an identity', () => {
  it('is registered by its own REGISTER, and an associated one is not', async () => {
    const [aor, tel, work] = ['sip:+1555@one', 'tel:+1555', 'sip:work@one'];
    await service.post(register(aor, 0, { epoch, associated: [work, aor, 'tel:+1-555'] }));
    const common = { aliases: [], findings: [] };
    expect([await identity(aor), await identity(tel)]).toEqual([
      { uri: aor, registered: true, associatedUris: [work, tel], ...common },
      { uri: tel, registered: false, associatedUris: [aor, work], ...common },
    ]);

    await service.post(register(aor, 10, { epoch, associated: [tel] }));
    await service.post(register(aor, 20, { epoch, expires: 0 }));
    expect(await identity(aor)).toMatchObject({ registered: false, associatedUris: [tel] });
    expect(await identity(work)).toMatchObject({ associatedUris: [] });
  });

  it('is no longer registered when its time is over', async () => {
    await service.post([
      ...register('sip:short@two', 0, { epoch, expires: 60 }),
      notify(0, reginfo(0, 'full', element('sip:brief@two', { contacts: { c: 60 } })), {
        epoch,
        callId: 'two',
      }),
    ]);
    expect((await identity('sip:short@two')).registered).toBe(false);
    expect((await identity('sip:brief@two')).registered).toBe(false);
  });

  it('follows whichever spoke last, REGISTER or reg-event, whichever came first', async () => {
    const aor = 'sip:ann@three';
    const options = { epoch, callId: 'three' };
    await service.post([
      notify(20, reginfo(1, 'partial', element(aor, { state: 'terminated' })), options),
    ]);
    await service.post([notify(11, reginfo(0, 'full', element(aor)), options)]);
    await service.post(register(aor, 10, { epoch }));
    expect((await identity(aor)).registered).toBe(false);
    await service.post(register(aor, 30, { epoch }));
    expect((await identity(aor)).registered).toBe(true);
  });

  it('shows a broken body as a finding, and keeps its state', async () => {
    const about = 'sip:ann@four';
    await service.post([grouped('four', 0, { [about]: 1, 'tel:+4': 1 }, { about })]);
    const { accepted } = await service.post([
      notify(5, '<reginfo', { epoch, about, callId: 'four' }),
    ]);
    expect([accepted, await identity(about)]).toMatchObject([
      1,
      {
        registered: true,
        aliases: ['tel:+4'],
        findings: [{ code: 'malformed-body', node: 'scscf' }],
      },
    ]);
  });

  it('is 404 if never named, and 400 if it is no URI', async () => {
    const statusOf = async (uri: string) => (await service.fetch(`/v1/identities/${uri}`)).status;
    const uris = ["sip:o'neil@nowhere", `sip:${'a'.repeat(3000)}@h`, 'nobody', 'sip:a%00@h'];
    expect(await Promise.all(uris.map(statusOf))).toEqual([404, 404, 400, 400]);
  });
});

describe('an alias group', () => {
  it('is by label within a subscription, and one with any that shares an address', async () => {
    await service.post([
      grouped('g1', 0, { 'sip:b@g': 1, 'tel:+700': 1, 'sip:work@g': 2 }),
      grouped('g2', 1, { 'sip:b@g': 5, 'sip:a@g': 5 }),
      grouped('g3', 2, { 'sip:stranger@g': 1, 'sip:other@g': 1 }),
    ]);
    expect((await identity('tel:+700')).aliases).toEqual(['sip:a@g', 'sip:b@g']);
    expect((await identity('sip:work@g')).aliases).toEqual([]);
  });

  it('lets a number go to its next owner once the old subscription is over', async () => {
    await service.post([
      grouped('new', 50, { 'sip:new@g': 1, 'tel:+701': 1 }),
      grouped('old', 0, { 'sip:old@g': 1, 'tel:+701': 1 }, { subscriptionState: 'terminated' }),
    ]);
    expect((await identity('tel:+701')).aliases).toEqual(['sip:new@g']);
  });

  it('is searched as a whole on request, in tel and sip forms', async () => {
    await service.post([
      grouped('g4', 0, { 'sip:c@g': 1, 'tel:+702': 1, 'sip:d@g': 2 }),
      ...call('by-name', 0, 'sip:c@g'),
      ...call('by-number', 1, 'sip:+702@g;user=phone'),
      ...call('by-other', 2, 'sip:d@g'),
    ]);
    const found = async (filter: Record<string, string>) =>
      (await service.sessions(filter)).map(({ icid }) => icid);
    expect(await found({ party: 'tel:+702' })).toEqual(['by-number']);
    for (const party of ['sip:c@g', 'tel:+702', 'sip:+702@elsewhere']) {
      expect(await found({ party, aliases: 'true' })).toEqual(['by-name', 'by-number']);
    }
  });
});

describe('a registration', () => {
  it('that comes after its call has settled corrects the charge', async () => {
    await service.post(call('late', 50, 'sip:late@r'));
    await service.settledSessions(1, { callId: 'late' });
    await service.post(register('sip:late@r', 0, { visited: 'north' }));
    await eventually(async () => {
      const records = (await service.records()).filter(({ session }) => session.icid === 'late');
      expect(records.map(({ action, session }) => [action, session.roaming])).toEqual([
        ['charge', null],
        ['correct', true],
      ]);
    });
  });

  it('reaches a call that another instance is writing at the same moment', async () => {
    const policy = policyOf(loadSettings(env));
    const records = call('race', 50, 'sip:race@r').map((event) => ({
      origin: 'test',
      bytes: Buffer.from(JSON.stringify(event)),
      defaults: { time: null },
    }));
    await client.query('BEGIN');
    const { set } = await mergeFacts(client, parseBatch(records, policy).legs, policy);
    await rederive(client, set, policy);
    await service.post(register('sip:race@r', 0, { visited: 'north' }));
    // Commit only once the service has seen the change, and is waiting for this writer.
    const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database()
      AND application_name = 'hopledger' AND query LIKE '%virtualtransaction = ANY%'`;
    await eventually(async () => expect(await service.sql(waiting)).not.toEqual([]));
    await client.query('COMMIT');

    const [session] = await service.settledSessions(1, { callId: 'race' });
    expect(session).toMatchObject({ visitedNetworks: ['north'], revision: 1 });
  });

  it.each([1, 2])('gives what correlating in memory does, in random order %i', async (seed) => {
    const [aor, tel, id] = [
      `sip:user@s${seed}`,
      `tel:+80${seed}`,
      (name: string) => `${name}-${seed}`,
    ];
    const subscription = { callId: id('sub'), about: aor };
    const events = [
      ...[0, 100, 200, 300, 400, 500].flatMap((seconds, at) => [
        ...register(aor, seconds, {
          visited: ['north', 'south', 'home'][at % 3],
          associated: at === 3 ? [] : [tel],
        }),
        ...call(id(`call-${at}`), seconds + 50, tel),
      ]),
      ...call(id('foreign'), 60, aor, `P-Asserted-Identity: <tel:+9${seed}>`),
      ...call(id('served'), 70, `tel:+9${seed}`, `P-Served-User: <${aor}>;sescase=orig`),
      notify(420, reginfo(1, 'full', element(aor, { state: 'terminated' })), subscription),
      notify(430, '<broken', subscription),
      ...new Call({ method: 'SUBSCRIBE', callId: id('sub'), icid: id('sub'), from: aor })
        .start(1)
        .respond(1, 200).events,
    ];
    const [order] = fc.sample(fc.shuffledSubarray(events, { minLength: events.length }), {
      seed,
      numRuns: 1,
    });
    for (let at = 0; at < events.length; at += 3) await service.post(order!.slice(at, at + 4));

    const expected = correlate(events, env);
    expect(new Set(expected.flatMap(({ findings }) => findings.map(({ code }) => code))).size).toBe(
      4,
    );
    await eventually(async () => {
      const sessions = await Promise.all(
        expected.map(({ id }) => service.get(`/v1/sessions/${id}`)),
      );
      expect(sessions.map((session) => ({ ...session, revision: 1 }))).toEqual(expected);
    });
  });
});

describe('the charging views', () => {
  const rowsOf = async (view: string, columns: string, callId: string) => {
    const { id } = await sessionOf(callId);
    const rows = await service.sql(
      `SELECT ${columns} FROM charging.${view} WHERE session_id = $1`,
      [id],
    );
    return rows.map(Object.values);
  };
  beforeAll(() => service.post(['diversion-on-busy', 'access-and-served-user'].flatMap(caseLines)));

  it('show who was served, who diverted and who pays', async () => {
    const [alice, bob, carol] = [
      'sip:alice@home1.example',
      'sip:bob@home2.example',
      'sip:carol@home3.example',
    ];
    const diverted = 'div-a@ue.example';
    expect(
      await rowsOf('served_users', 'position, uri, session_case, reg_state', diverted),
    ).toEqual([
      [1, bob, 'term', 'reg'],
      [2, bob, 'orig-cdiv', 'reg'],
    ]);
    expect(
      await rowsOf('diversions', 'diverted_from, diverted_to, reason, private', diverted),
    ).toEqual([[bob, carol, 'user-busy', true]]);
    const payers = (callId: string) =>
      rowsOf('charged_parties', 'party, role, destination, private', callId);
    expect(await payers(diverted)).toEqual([
      [alice, 'caller', bob, false],
      [bob, 'diverter', carol, true],
    ]);
    expect(await payers('who-0@ue.example')).toEqual([[alice, 'caller', bob, false]]);
  });

  it('show a cell in access_locations and nowhere else', async () => {
    expect(await rowsOf('access_locations', 'side, mnc, area, cell', 'who-0@ue.example')).toEqual([
      ['caller', '01', '1A2B', '00C3D4E'],
    ]);
    const showing = [];
    for (const { name } of await service.sql(
      "SELECT viewname AS name FROM pg_views WHERE schemaname = 'charging'",
    )) {
      const { rowCount } = await client.query(
        `SELECT FROM charging.${name} v WHERE v::text ILIKE '%00C3D4E%'`,
      );
      if (rowCount) showing.push(name);
    }
    expect(showing).toEqual(['access_locations']);
  });

  it('show registrations and identities', async () => {
    await service.post(register('sip:v@v', 0, { epoch, visited: 'north', associated: ['tel:+6'] }));
    expect(await service.sql("SELECT * FROM charging.registrations WHERE aor = 'sip:v@v'")).toEqual(
      [
        {
          aor: 'sip:v@v',
          kind: 'register',
          effective_at: new Date(epoch),
          expires_at: new Date(epoch + 600_000),
          visited_networks: ['north'],
          associated_uris: ['tel:+6'],
        },
      ],
    );
    expect(await service.sql("SELECT * FROM charging.identities WHERE uri = 'sip:v@v'")).toEqual([
      { uri: 'sip:v@v', registered: true, associated_uris: ['tel:+6'], aliases: [] },
    ]);
  });
});

describe('pruning', () => {
  async function pruneAfter(days: number) {
    let removed;
    do {
      removed = await pruneRegistrations(client, new Date(Date.now() + days * DAY), 7);
      expect(removed).toBeLessThanOrEqual(7);
    } while (removed === 7);
  }
  const historyOf = (aor: string) =>
    service.sql('SELECT FROM charging.registrations WHERE aor = $1', [aor]);

  it('keeps what calls can still need, revives nothing, and in the end leaves nothing', async () => {
    const year = { epoch, expires: 365 * 86_400 };
    await service.post([
      ...Array.from({ length: 50 }, (_, at) =>
        register('sip:busy@p', at * 300, { epoch: EPOCH }),
      ).flat(),
      ...register('sip:busy@p', 0, { ...year, cseq: 99_999 }),
      ...register('sip:gone@p', 0, year),
      ...register('sip:gone@p', 1, { epoch, expires: 0 }),
    ]);
    await pruneAfter(0);
    expect(await historyOf('sip:busy@p')).toHaveLength(51);

    await pruneAfter(30);
    expect([await historyOf('sip:busy@p'), await historyOf('sip:gone@p')]).toEqual([[{}], []]);
    expect((await identity('sip:busy@p')).registered).toBe(true);

    await pruneAfter(400);
    const tables = ['registration_facts', 'identity_links', 'notified_identities'];
    expect(
      await service.sql(tables.map((name) => `SELECT FROM ledger.${name}`).join(' UNION ')),
    ).toEqual([]);
  });
});
