import { readFileSync } from 'node:fs';

import { beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';

import { callEvents, type Call } from '../support/calls.js';
import { eventually } from '../support/eventually.js';
import { Service } from '../support/service.js';

const page = readFileSync(new URL('../../docs/sql.md', import.meta.url), 'utf8');

const to = (operator: string, transit = '') => ({
  vector: `orig-ioi=home${transit && `;transit-ioi="${transit}"`}`,
  responseVector: `orig-ioi=home;term-ioi=${operator}`,
});
const twin = { ...to('north'), from: 'sip:pbx@home', talkMs: 10_000 };
const at = (time: string) => `2026-03-02T${time}Z`;

// prettier-ignore
const CALLS: Call[] = [
  { id: 'a', icid: 'a1b2c3', at: at('10:00:00'), ...to('north', 'alpha.1,void,beta.3'), talkMs: 60_001 },
  { id: 'a', icid: 'a1b2c3', at: at('10:00:00.010'), node: 'ibcf', talkMs: 60_003 },
  { id: 'busy', at: at('11:00:00'), ...to('north'), status: 486 },
  // After midnight in Berlin: in winter time, and in summer time and the next month.
  { id: 'late', at: at('23:30:00'), ...to('south', 'alpha.1'), responseVector: 'term-ioi=south;transit-ioi="gamma.1,alpha.2"', talkMs: 30_500 },
  { id: 'april', at: '2026-03-31T22:30:00Z', ...to('south'), talkMs: 120_000 },
  { id: 'twin1', at: at('12:00:00'), ...twin },
  { id: 'twin2', at: at('12:00:00.030'), ...twin, to: 'sip:0049123@carrier' },
  { id: 'longer', at: at('12:00:00.060'), ...twin, talkMs: 20_000 },
  { id: 'elsewhere', at: at('12:00:00.090'), ...twin, node: 'sbc2' },
  { id: 'other-caller', at: at('12:00:00.120'), ...twin, from: 'sip:carol@home' },
  { id: 'no-icid', at: at('13:00:00'), icid: null, status: 404 },
];

let service: Service;

/** The rows of the last statement, as lists, with every number as a number. */
async function rowsAs(role: string, sql: string) {
  const client = new pg.Client({
    connectionString: service.env.DATABASE_URL,
    options: `-c role=${role} -c TimeZone=UTC`,
    types: { getTypeParser: () => (text: string) => (/^-?[\d.]+$/.test(text) ? +text : text) },
  });
  await client.connect();
  try {
    return [await client.query({ text: sql, rowMode: 'array' })].flat().at(-1)!.rows;
  } finally {
    await client.end();
  }
}
const ask = (sql: string) => rowsAs('hopledger_analyst', sql);

beforeAll(async () => {
  service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '200ms' });
  const [invite, answer, bye] = callEvents({ id: 'mended', at: at('14:00:00'), talkMs: 45_000 });
  const [ringing] = callEvents({ id: 'ringing', at: '2099-01-01T00:00:00Z' });
  const lostBye = callEvents({ id: 'lost', at: at('15:00:00') }).slice(0, 2);
  await service.post([...CALLS.flatMap(callEvents), invite, answer, ringing, ...lostBye]);
  await service.settledSessions(12, { settled: 'true' });
  await service.post([bye]);
  await eventually(async () => expect(await service.records()).toHaveLength(13));
});

describe('the questions', () => {
  const queries = [...page.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);
  // prettier-ignore
  const answers = [
    [['2026-03-02', 11, 9, 3.3], ['2026-03-31', 1, 1, 2]],
    [['home', 'north', 6, 120.001], ['home', 'south', 1, 30.5], [null, null, 2, 45]],
    [['alpha', 2, 90.501], ['beta', 1, 60.001], ['gamma', 1, 30.5]],
    [['north', 86, 20], ['south', 100, 75]],
    [[null, 404, 1], ['north', 486, 1]],
    [['sip:alice@home1.example', 5, 6], ['sip:pbx@home', 4, 4], ['sip:carol@home', 1, 1]],
    [[1, 'sbc', 60.001], [2, 'ibcf', 60.003]],
    [['missing-bye', 'sbc', 1], ['missing-icid', 'sbc', 1]],
    [['icid-mended', 'correct', 45]],
    [['sbc', 1, 10]],
  ];

  // The rest are asked in rating.test.ts.
  it('are all on the page', () => expect(queries).toHaveLength(14));

  it.each(answers.map((rows, n) => [n + 1, rows] as const))(
    'number %i gives an analyst the right answer',
    async (n, rows) => expect(await ask(queries[n - 1])).toEqual(rows),
  );
});

describe('settlement', () => {
  const settlement = (query: string) => service.get(`/v1/settlement?${query}`);

  it.each(['UTC', 'Europe/Berlin', 'Pacific/Kiritimati', 'America/St_Johns'])(
    'in %s adds up to the settled calls, and is the same over HTTP and in the view',
    async (zone) => {
      const { items, unsettledCalls } = await settlement(`timeZone=${zone}`);
      const sessions = await service.sessions({ settled: 'true', method: 'INVITE' });
      const sum = (list: any[], key: string) => list.reduce((total, one) => total + one[key], 0);
      expect([sum(items, 'calls'), sum(items, 'durationMs'), unsettledCalls]).toEqual([
        sessions.length,
        sum(sessions, 'durationMs'),
        1,
      ]);
      expect(
        await ask(`SET TIME ZONE '${zone}'; SELECT * FROM charging.settlement ORDER BY 1, 2, 3, 4`),
      ).toEqual(
        items.map((row: any) => [
          ...[row.day, row.origIoi, row.termIoi, `{${row.transitOperators}}`],
          ...[row.calls, row.answeredCalls, row.seconds],
        ]),
      );
    },
  );

  it("puts a call on its zone's day, and names each transit operator once", async () => {
    const day = 'from=2026-03-03&to=2026-03-04';
    expect((await settlement(day)).items).toEqual([]);
    expect(await settlement(`${day}&timeZone=Europe/Berlin`)).toEqual({
      timeZone: 'Europe/Berlin',
      unsettledCalls: 0,
      items: [
        {
          day: '2026-03-03',
          origIoi: 'home',
          termIoi: 'south',
          transitOperators: ['alpha', 'gamma'],
          calls: 1,
          answeredCalls: 1,
          seconds: 30.5,
          durationMs: 30_500,
        },
      ],
    });
  });

  it('can be asked for one operator, in any part that it played', async () => {
    expect((await settlement('ioi=beta')).items).toMatchObject([{ seconds: 60.001 }]);
    expect((await settlement('ioi=south')).items).toHaveLength(2);
  });

  it.each([
    'timeZone=Mars/Olympus',
    'timeZone=CET',
    'timeZone=UTC%2B2',
    'from=2026-02-30',
    'to=0000-01-01',
  ])('refuses %s', async (query) => {
    const response = await service.fetch(`/v1/settlement?${query}`);
    expect(await response.json()).toMatchObject({
      status: 400,
      detail: expect.stringMatching(`^${query.split('=')[0]}: expected`),
    });
  });
});

it('probable duplicates are shown, and both stay charged', async () => {
  expect(
    await ask(`SELECT a.call_ids[1], b.call_ids[1] FROM charging.probable_duplicates d
               JOIN charging.records a USING (session_id)
               JOIN charging.records b ON b.session_id = d.duplicate_id`),
  ).toEqual([['twin1', 'twin2']]);
});

describe('the charging schema', () => {
  const views = async () =>
    (await service.sql("SELECT viewname FROM pg_views WHERE schemaname = 'charging'")).map(
      ({ viewname }) => viewname,
    );

  it('has every view on the page, and a comment on every column', async () => {
    const listed = [...page.matchAll(/^\| `(\w+)`/gm)].map(([, name]) => name);
    expect((await views()).sort()).toEqual(listed.sort());
    expect(
      await service.sql(`SELECT relname, attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
        WHERE relnamespace = 'charging'::regnamespace AND col_description(c.oid, attnum) IS NULL`),
    ).toEqual([]);
  });

  it('lets an analyst read and nothing else', async () => {
    for (const sql of [
      'SELECT FROM ledger.rejects',
      'SELECT FROM charging.access_locations',
      'DELETE FROM ledger.session_rows',
      'CREATE TABLE charging.mine ()',
    ])
      await expect(ask(sql)).rejects.toThrow('permission denied');
    await expect(ask('DELETE FROM charging.sessions')).rejects.toThrow('cannot delete');
    await expect(rowsAs('hopledger_location', 'TABLE charging.sessions')).rejects.toThrow(
      'permission denied',
    );
  });

  it('shows a place to the location role alone, and reads whatever a message held', async () => {
    const odd = 'x\0y\uD800"\\';
    await service.post(
      callEvents({
        id: `odd${odd}`,
        from: `sip:${odd}@home`,
        vector: `orig-ioi=${odd};related-icid=${odd};transit-ioi="a.99999999999999999999,b.4294967297"`,
        headers: {
          'P-Access-Network-Info': '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001011a2b00c3d4e',
        },
      }),
    );
    await service.settledSessions(13, { settled: 'true' });
    for (const view of (await views()).filter((name) => name !== 'access_locations'))
      expect(`${view} ${await ask(`TABLE charging.${view}`)}`).not.toMatch(/00C3D4E|"1A2B"/i);
    expect(`${await ask('SELECT access FROM charging.sessions')}`).toContain('3GPP-E-UTRAN-FDD');
    expect(`${await rowsAs('hopledger_location', 'TABLE charging.access_locations')}`).toContain(
      '00C3D4E',
    );
  });

  it('gives an analyst the views of later migrations', async () => {
    await service.sql('CREATE VIEW charging.later AS SELECT 1');
    expect(await ask('TABLE charging.later')).toEqual([[1]]);
  });
});
