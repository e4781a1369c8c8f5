import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, describe, expect, it } from '@jest/globals';
import { Ajv2020 } from 'ajv/dist/2020.js';

import { digestOf } from '../../../src/http/access/keys.js';
import { callEvents } from '../../support/calls.js';
import { caseLines, caseNames } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';
import { runHopledger } from '../../support/hopledger.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { Service } from '../../support/service.js';

const SCOPES = ['ingest', 'billing', 'location', 'admin', 'review'];
const PLACES = /00C3D4E|C3D4E5|020000000001|\b1A2B\b|secret-place/i;
const DISMISSAL = { action: 'dismiss', reason: 'seen' };
const [ringing] = callEvents({ id: 'ringing', at: '2099-01-01T00:00:00Z' });

/** Every route, the scopes of which it needs one, and a body where it takes one. */
// prettier-ignore
const ROUTES: [route: string, needs: string, body?: object][] = [
  ['GET /v1/sessions', 'billing'],
  ['GET /v1/sessions/{id}', 'billing review'],
  ['GET /v1/sessions/{id}/related', 'billing'],
  ['GET /v1/sessions/{id}/timeline', 'billing'],
  ['GET /v1/sessions.csv', 'billing'],
  ['GET /v1/records', 'billing'],
  ['GET /v1/review', 'billing review'],
  ['POST /v1/sessions/{id}/decisions', 'review', DISMISSAL],
  ['GET /v1/decisions', 'billing review'],
  ['DELETE /v1/decisions/{id}', 'review'],
  ['GET /v1/settlement', 'billing'],
  ['GET /v1/settlement/accounts', 'billing'],
  ['POST /v1/periods', 'admin', { from: '2020-01-01', to: '2020-02-01', dryRun: true }],
  ['GET /v1/periods', 'billing admin'],
  ['GET /v1/periods/{period}', 'billing admin'],
  ['GET /v1/traffic', 'billing admin'],
  ['GET /v1/traffic/nodes', 'billing admin'],
  ['GET /v1/traffic/active', 'billing admin'],
  ['GET /v1/nodes', 'billing admin'],
  ['GET /v1/overview', 'billing admin'],
  ['POST /v1/events', 'ingest', ringing],
  ['GET /v1/rejects', 'admin'],
  ['GET /v1/set-aside', 'admin'],
  ['POST /v1/set-aside/retry', 'admin', { stage: 'settle' }],
  ['GET /v1/identities/{uri}', 'billing'],
  ['GET /v1/charging-functions', 'billing admin'],
  ['PUT /v1/charging-functions/{address}', 'admin', { state: 'down' }],
  ['GET /v1/deliveries', 'billing admin'],
  ['POST /v1/deliveries/retry', 'admin', { kind: 'ccf' }],
  ['POST /v1/deliveries/dismiss', 'admin', { resultCode: 5012 }],
  ['GET /v1/key', 'any key'],
  ['GET /metrics', 'any key'],
  ['GET /healthz', 'no key'],
  ['GET /readyz', 'no key'],
  ['GET /openapi.json', 'no key'],
];

let service: Service;
let file: string;
let fullKey: string;
let openApi: any;
let pathValues: Record<string, string>;

const bearer = (key: string) => ({ authorization: `Bearer ${key}` });

function call(route: string, key: string | null, body?: object) {
  const [method, template] = route.split(' ');
  const values = method === 'DELETE' ? { id: pathValues.decision } : pathValues;
  const path = template.replace(/{(\w+)}/g, (_, name: 'id') => encodeURIComponent(values[name]));
  const headers = { 'content-type': 'application/json', ...(key && bearer(key)) };
  return fetch(service.url + path, { method, headers, body: body && JSON.stringify(body) });
}

beforeAll(async () => {
  file = join(await scratchFolder(), 'settings.yaml');
  const entries = [...SCOPES, ''].map((scopes) => ({
    name: `only ${scopes}`,
    sha256: digestOf(`key-of-${scopes}`),
    scopes,
  }));
  writeFileSync(file, `# Ours\napiKeys: ${JSON.stringify(entries)}\n`);
  const made = await runHopledger([
    'key',
    '--name',
    'all',
    '--scopes',
    SCOPES.join(),
    '--config',
    file,
  ]);
  fullKey = made.stdout.trim();

  service = await Service.start({ HOPLEDGER_CONFIG: file, HOPLEDGER_LOG_LEVEL: 'debug' });
  service.headers = bearer(fullKey);
  const events = [
    ...caseNames.flatMap(caseLines),
    ...[
      'x-new-access;spot=secret-place',
      '3GPP-GERAN;cgi-3gpp="secret-place',
      'cgi-3gpp=secret-place',
      '3GPP-GERAN cgi-3gpp=secret-place',
      '3GPP-GERAN:secret-place',
    ].flatMap((value, n) =>
      callEvents({
        id: `place${n}`,
        vector: 'related-icid=icid-place0',
        headers: { 'P-Access-Network-Info': value },
      }),
    ),
  ];
  await service.post([...events, { sip: 'nonsense' }]);
  await service.settledSessions(correlate(events).length);
  openApi = await service.get('/openapi.json');
  pathValues = {
    id: (await service.sessions({ callId: 'place1' }))[0].id,
    uri: (await service.sessions({ method: 'REGISTER', state: 'completed' }))[0].calledParty,
    address: 'ccf9.home1.example',
    period: '1',
  };
  const decided = await call('POST /v1/sessions/{id}/decisions', fullKey, DISMISSAL);
  pathValues.decision = ((await decided.json()) as any).id;
  await call('POST /v1/periods', fullKey, { from: '2020-02-01', to: '2020-03-01' });
});

describe('keys', () => {
  it.each(ROUTES.map(([route, needs, body]) => ({ route, needs, body })))(
    '$route needs $needs',
    async ({ route, needs, body }) => {
      const outcome = async (key: string | null) => {
        const { status } = await call(route, key, body);
        return status < 300 ? 'served' : status;
      };
      for (const key of [null, 'unknown', digestOf(fullKey)])
        expect(await outcome(key)).toBe(needs === 'no key' ? 'served' : 401);
      for (const scope of [...SCOPES, '']) {
        const may = needs.endsWith('key') || needs.split(' ').includes(scope);
        expect([scope, await outcome(`key-of-${scope}`)]).toEqual([scope, may ? 'served' : 403]);
      }
    },
  );

  it('a refusal says what is needed', async () => {
    const anonymous = await call('GET /v1/rejects', null);
    expect(anonymous.headers.get('www-authenticate')).toBe('Bearer');
    expect(await (await call('GET /v1/rejects', 'key-of-billing')).json()).toMatchObject({
      detail: 'this needs a key with the scope admin',
    });
  });

  it('without the location scope no route shows a place', async () => {
    const lists = ['/v1/sessions?limit=1000', '/v1/records?limit=1000', '/v1/sessions.csv'];
    const textOf = async (route: string, key: string) => (await call(route, key)).text();
    for (const path of lists) expect(await textOf(`GET ${path}`, fullKey)).toMatch(PLACES);

    const routes = ROUTES.map(([route]) => route).filter((route) => route.startsWith('GET'));
    for (const route of [...routes, ...lists.map((path) => `GET ${path}`)])
      expect([
        route,
        (await textOf(route, 'key-of-billing')).split(',').filter((part) => PLACES.test(part)),
      ]).toEqual([route, []]);
    expect(await textOf('GET /v1/sessions', 'key-of-billing')).toContain('3GPP-E-UTRAN-FDD');
  });

  it('reach neither the log nor the settings file, which keeps its comments', () => {
    const { password } = new URL(service.env.DATABASE_URL);
    for (const secret of [fullKey, 'key-of-', password].filter(Boolean))
      expect(service.log).not.toContain(secret);
    for (const line of service.log.trim().split('\n'))
      expect(JSON.parse(line)).toHaveProperty('level');
    expect(readFileSync(file, 'utf8')).toMatch(/^# Ours/);
    expect(readFileSync(file, 'utf8')).not.toContain(fullKey);
  });
});

describe('`hopledger key`', () => {
  it('makes a missing file for its owner alone, and refuses a name twice', async () => {
    const args = ['key', '--name', 'first', '--scopes', 'none', '--config', `${file}.new`];
    const { stdout } = await runHopledger(args);
    expect(stdout).toMatch(/^hl_[\w-]{43}\n$/);
    expect(statSync(`${file}.new`).mode & 0o777).toBe(0o600);
    expect(readFileSync(`${file}.new`, 'utf8')).toContain(digestOf(stdout.trim()));
    expect(await runHopledger(args)).toMatchObject({ status: 1, stdout: '' });
  });

  it('names the scopes that there are', async () => {
    expect(await runHopledger(['key', '--name', 'a', '--scopes', 'root'])).toMatchObject({
      status: 1,
      stderr: 'hopledger: --scopes: expected one of ingest, billing, location, admin, review\n',
    });
  });
});

describe('OpenAPI', () => {
  const faultsOf = (schema: object, value: unknown) => {
    const ajv = new Ajv2020({ strict: false, validateFormats: false });
    ajv.validate({ ...schema, components: openApi.components }, value);
    return ajv.errors;
  };

  it('has every route', () => {
    const described = Object.entries<object>(openApi.paths).flatMap(([path, operations]) =>
      Object.keys(operations).map((method) => `${method.toUpperCase()} ${path}`),
    );
    expect(described.sort()).toEqual(ROUTES.map(([route]) => route).sort());
  });

  it.each(ROUTES.map(([route, , body]) => ({ route, body })))(
    'describes what $route really takes and gives',
    async ({ route, body }) => {
      const [method, path] = route.split(' ');
      const { requestBody, responses } = openApi.paths[path][method.toLowerCase()];
      if (body) expect(faultsOf(requestBody.content['application/json'].schema, body)).toBeNull();
      for (const key of [fullKey, 'key-of-billing', null]) {
        const response = await call(route, key, body);
        const [type] = response.headers.get('content-type')!.split(';');
        const value = type.endsWith('json') ? await response.json() : await response.text();
        const { schema } = responses[response.ok ? response.status : 'default'].content[type];
        expect(faultsOf(schema, value)).toBeNull();
      }
    },
  );

  it('would notice a session with a key too many or too few', async () => {
    const schema = { $ref: '#/components/schemas/Session' };
    const [session] = await service.sessions();
    expect(faultsOf(schema, { ...session, extra: 1 })).not.toBeNull();
    expect(faultsOf(schema, { ...session, durationMs: undefined })).not.toBeNull();
  });

  it('has a page whose files all come from the service', async () => {
    const page = await (await call('GET /docs', null)).text();
    const files = [...page.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)].map(([, path]) => path);
    expect(files).toHaveLength(3);
    for (const path of files) {
      expect(path).toMatch(/^\/docs\//);
      const response = await call(`GET ${path}`, null);
      await response.arrayBuffer();
      expect(response.headers.get('content-type')).toMatch(/^text\/(css|javascript)/);
    }
    expect((await call('GET /docs/package.json', null)).status).toBe(404);
  });

  it('agrees with docs/api.md on the routes', () => {
    const page = readFileSync(new URL('../../../docs/api.md', import.meta.url), 'utf8');
    const rows = [...page.matchAll(/^\| `([A-Z]+ \S+)` +\| ([^|]+?) +\|/gm)];
    expect(rows.map(([, route, needs]) => [route, needs.replace(' or', '')]).sort()).toEqual(
      ROUTES.map(([route, needs]) => [route, needs]).sort(),
    );
  });
});
