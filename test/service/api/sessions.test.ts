import { get } from 'node:http';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { callEvents, type Call } from '../../support/calls.js';
import { Service } from '../../support/service.js';

const LONG = 'x'.repeat(3000);
const MANY = 1100;

// prettier-ignore
const CALLS: Call[] = [
  { id: 'a', at: '2026-03-02T10:00:00Z', from: 'tel:+49-30-123', vector: 'orig-ioi=home;transit-ioi="alpha.1"' },
  { id: 'b', at: '2026-03-02T11:00:00Z', to: 'sip:+4930123@home2.example;user=phone', status: 486, vector: 'related-icid=icid-a' },
  { id: 'c', at: '2026-03-02T12:00:00Z', from: 'sip:Carol@home1.example', vector: 'related-icid=icid-b' },
  { id: 'c', at: '2026-03-02T12:00:00.010Z', from: 'sip:Carol@home1.example', node: 'ibcf', icid: 'other' },
  { id: 'd', at: '2026-03-03T10:00:00Z', icid: null },
  { id: LONG, at: '2026-03-03T11:00:00Z', icid: LONG },
  { id: '=1+1', at: '2026-03-03T12:00:00Z', icid: '"@a,\\"b\\";-1"' },
];
const many = Array.from({ length: MANY }, (_, n): Call => ({
  id: `m${n}`,
  at: '2026-04-01T00:00:00Z',
  from: 'sip:pbx@home',
  to: 'sip:pbx@home',
  status: 404,
}));

let service: Service;
const idOf = async (callId: string) => (await service.sessions({ callId }))[0].id;
const callIdsOf = (sessions: any[]) => sessions.map(({ callIds }) => callIds[0]);
const problem = async (path: string) => {
  const response = await service.fetch(path);
  expect(response.headers.get('content-type')).toMatch(/^application\/problem\+json/);
  const body: any = await response.json();
  expect(body.status).toBe(response.status);
  return body;
};

beforeAll(async () => {
  service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '200ms' });
  const [ringing] = callEvents({ id: 'ringing', at: '2099-01-01T00:00:00Z' });
  await service.post([...[...CALLS, ...many].flatMap(callEvents), ringing]);
  await service.post([{ sip: 'nonsense' }, { sip: 'more nonsense' }, { ...ringing, time: 'noon' }]);
  await service.settledSessions(6 + MANY, { settled: 'true' });
});

describe('GET /v1/sessions', () => {
  it.each([
    ['icid=icid-a', ['a']],
    ['icid=other', ['c']],
    ['icid=ICID-A', []],
    ["icid=' OR true --", []],
    ['callId=b', ['b']],
    ['party=%2B4930123', ['a', 'b']],
    ['party=tel:+49-30-123', ['a', 'b']],
    ['party=Carol@HOME1.example', ['c']],
    ['party=%2B4930123&state=failed', ['b']],
    ['ioi=home', ['a']],
    ['ioi=alpha', ['a']],
    ['state=setup', ['ringing']],
    ['settled=false', ['ringing']],
    ['method=message', []],
    ['finding=missing-icid', ['d']],
    ['from=2026-03-02T11:00:00Z&to=2026-03-03T10:00:00Z', ['b', 'c']],
    ['from=2026-03-02T13:00:00+01:00&to=2026-03-03', ['c']],
    ['to=2026-03-03&order=desc', ['c', 'b', 'a']],
  ])('finds by %s', async (query, callIds) => {
    const { items, next } = await service.get(`/v1/sessions?${query}`);
    expect([callIdsOf(items), next]).toEqual([callIds, null]);
  });

  it.each(['icid', 'callId'])('finds by an %s too long for an index', async (name) => {
    expect(await service.sessions({ [name]: LONG })).toMatchObject([
      { startedAt: '2026-03-03T11:00:00.000Z' },
    ]);
  });

  it.each<Record<string, string>>([{ order: 'asc' }, { order: 'desc' }, { party: 'sip:pbx@home' }])(
    'gives each session once over its pages, though all began together, with %j',
    async (filter) => {
      const found = await service.sessions({
        ...filter,
        state: 'failed',
        from: '2026-04-01',
        limit: '275',
      });
      expect(callIdsOf(found).sort()).toEqual(many.map(({ id }) => id).sort());
    },
  );

  it('gives 100 unless asked for more', async () => {
    expect((await service.get('/v1/sessions')).items).toHaveLength(100);
  });
});

it.each([
  ...[
    'limit=0',
    'limit=1001',
    'limit=ten',
    'limit=1.5',
    'state=over',
    'finding=x',
    'from=yesterday',
    'to=2026-02-30',
    'after=1',
    'icid=',
    'icid=%00',
    'icid=a&icid=b',
    'party=!',
    'settled=perhaps',
    'order=up',
    'callid=a',
  ].map((query) => `/v1/sessions?${query}`),
  '/v1/sessions.csv?limit=5',
  '/v1/sessions.csv?state=over',
  '/v1/records?after=-1',
  '/v1/records?limit=1001',
  '/v1/rejects?after=99999999999999999999',
])('%s gets a 400 that names the parameter', async (path) => {
  const [, name] = /\?(\w+)/.exec(path)!;
  expect(await problem(path)).toMatchObject({
    status: 400,
    detail: expect.stringMatching(`^${name}: (expected|no such)`),
  });
});

it.each([
  ['that is not JSON', '{"state":', 400, /JSON/],
  ['that is too large', ' '.repeat(200_000), 413, /^the body is over 100 KiB$/],
])('a body %s is refused with the cause', async (_, body, status, detail) => {
  const response = await service.fetch('/v1/charging-functions/a', { method: 'PUT', body });
  expect(await response.json()).toMatchObject({ status, detail: expect.stringMatching(detail) });
});

describe('one session', () => {
  it('is as in the list', async () => {
    const [session] = await service.sessions({ callId: 'a' });
    expect(await service.get(`/v1/sessions/${session.id}`)).toEqual(session);
  });

  it.each([
    ['a', ['b', 'c']],
    ['c', ['a', 'b']],
    ['d', []],
  ])('%s has all that is related to it, both ways and transitively', async (callId, related) => {
    const { items } = await service.get(`/v1/sessions/${await idOf(callId)}/related`);
    expect(callIdsOf(items)).toEqual(related);
  });

  it('has a timeline of its messages at each node', async () => {
    const { items } = await service.get(`/v1/sessions/${await idOf('c')}/timeline`);
    expect(items.map(({ node, method, status }: any) => `${node} ${status ?? method}`)).toEqual([
      'sbc INVITE',
      'ibcf INVITE',
      'sbc 200',
      'ibcf 200',
      'sbc BYE',
      'ibcf BYE',
    ]);
  });

  it.each(['nobody', '00000000-0000-8000-a000-000000000000', 'nobody/related', '%00/timeline'])(
    'at %s is a 404',
    async (path) => expect((await problem(`/v1/sessions/${path}`)).status).toBe(404),
  );

  it('with an id that cannot be decoded is a 400', async () => {
    expect((await problem('/v1/sessions/%E0%A4')).status).toBe(400);
  });
});

describe('GET /v1/sessions.csv', () => {
  const csv = async (query: string) => {
    const response = await service.fetch(`/v1/sessions.csv?${query}`);
    expect(response.headers.get('content-type')).toBe('text/csv; charset=utf-8');
    return (await response.text()).split('\r\n').slice(0, -1);
  };

  it('has every session of the list, in its order, over several pages', async () => {
    const [header, ...lines] = await csv('');
    expect(header).toMatch(
      /^id,icid,method,state,statusCode,startedAt,answeredAt,endedAt,durationMs,/,
    );
    expect(lines.map((line) => line.slice(1, 37))).toEqual(
      (await service.sessions()).map(({ id }) => id),
    );
  });

  it("takes the list's filters, and gives its values", async () => {
    const [, ...lines] = await csv('ioi=alpha');
    expect(lines).toEqual([
      expect.stringContaining(
        ',"icid-a","INVITE","completed",200,"2026-03-02T10:00:00.000Z","2026-03-02T10:00:01.000Z","2026-03-02T10:01:01.000Z",60000,"caller",',
      ),
    ]);
    expect(await csv('icid=none')).toHaveLength(1);
  });

  it('keeps text from being a formula, also where cells are parted at semicolons', async () => {
    const [, line] = await csv('callId=%3D1%2B1');
    expect(line).toContain(`,"'=1+1",`);
    expect(line).toContain(`,"'@a,""b"";'-1",`);
  });
});

describe('GET /v1/records', () => {
  it('gives each record once and in order, and then the same cursor again', async () => {
    const records = await service.records();
    expect(records.map(({ sequence }) => sequence)).toEqual(records.map((_, at) => at + 1));
    expect(new Set(records.map(({ session }) => session.id)).size).toBe(6 + MANY);
    const { next } = await service.get(`/v1/records?after=${records.length - 1}`);
    expect(await service.get(`/v1/records?after=${next}`)).toEqual({ items: [], next });
  });

  it.each(['99999', '1_1'])('answers 409 to the cursor %s, which it never gave', async (after) => {
    expect((await problem(`/v1/records?after=${after}`)).status).toBe(409);
  });
});

describe('rejects', () => {
  it('are listed with their bytes, by code and a page at a time', async () => {
    const first = await service.get('/v1/rejects?limit=2');
    const rest = await service.get(`/v1/rejects?after=${first.next}`);
    expect(Buffer.from(first.items[0].bytesBase64, 'base64').toString()).toBe('{"sip":"nonsense"}');
    expect(rest).toMatchObject({ items: [{ code: 'bad-time' }], next: null });
    expect(await service.get('/v1/rejects?code=bad-time')).toEqual(rest);
    expect((await service.get('/v1/rejects?order=desc&limit=1')).items).toEqual(rest.items);
  });

  it('are counted in the overview, with the sessions', async () => {
    expect(await service.get('/v1/overview')).toMatchObject({
      kafka: 'not configured',
      lag: null,
      openSessions: 1,
      unsettledSessions: 0,
      lastSequence: 6 + MANY,
      rejects: [{ count: 2 }, { code: 'bad-time', count: 1 }],
    });
  });

  it('come in smaller pages when they are large', async () => {
    await service.sql(`INSERT INTO ledger.rejects (digest, code, reason, origin, bytes)
      SELECT n, 'too-large', '', '', repeat('x', 256 * 1024)::bytea FROM generate_series(1, 65) n`);
    const first = await service.get('/v1/rejects?code=too-large');
    const rest = await service.get(`/v1/rejects?code=too-large&after=${first.next}`);
    expect([first.items.length, rest.items.length, rest.next]).toEqual([64, 1, null]);
  });
});

describe('with no keys', () => {
  // fetch does not send a Host of the caller's choice.
  const statusWith = (headers: Record<string, string>) =>
    new Promise((resolve, reject) => {
      get(`${service.url}/v1/overview`, { headers }, (response) =>
        resolve(response.resume().statusCode),
      ).on('error', reject);
    });

  it.each<[Record<string, string>, number]>([
    [{ host: 'localhost:3000' }, 200],
    [{ host: '[::1]:3000' }, 200],
    [{ host: 'localhost:3000', origin: 'http://localhost:3000' }, 200],
    [{ host: 'site.example' }, 403],
    [{ host: '127.0.0.1.site.example' }, 403],
    [{ origin: 'https://site.example' }, 403],
    [{ origin: 'null' }, 403],
    [{ host: 'localhost:3000', origin: 'http://localhost:8080' }, 403],
  ])('the headers %j get a %i', async (headers, status) => {
    expect(await statusWith(headers)).toBe(status);
  });
});
