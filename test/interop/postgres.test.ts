// Debian's Postgres and its own pg_dump, over TLS with a private CA.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, expect, it } from '@jest/globals';

import { freePort } from '../../src/local/ports.js';
import { Traffic } from '../faults/support/traffic.js';
import { eventually } from '../support/eventually.js';
import { runHopledger } from '../support/hopledger.js';
import { queryOnce } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';
import { startProxy } from '../support/tcp-proxy.js';
import { daemonHome } from './support/daemon.js';

const BIN = `/usr/lib/postgresql/${Math.max(...readdirSync('/usr/lib/postgresql').map(Number))}/bin`;
const PGPASSWORD = randomBytes(12).toString('hex');
const home = daemonHome({
  password: PGPASSWORD,
  hba: 'local all all scram-sha-256\nhostssl all certified 127.0.0.1/32 cert\nhostssl all all 127.0.0.1/32 scram-sha-256\n',
});
const PGSSLROOTCERT = join(home.path, 'ca.pem');
let port: number;

const urlOf = (user: string, query = '?sslmode=verify-full', at = port) =>
  `postgres://${user}@127.0.0.1:${at}/${user}${query}`;
/** On the database of that name, which its namesake owns. */
const sql = (user: string, text: string, at = port) =>
  queryOnce(urlOf(user, `?host=${home.path}&password=${PGPASSWORD}`, at), text);

async function startServer(data: string, ...more: string[]) {
  const at = await freePort();
  const settings = [
    `port=${at}`,
    'listen_addresses=127.0.0.1',
    `unix_socket_directories=${home.path}`,
    `hba_file=${home.path}/hba`,
    'ssl=on',
    'ssl_cert_file=../server.pem',
    'ssl_key_file=../server.key',
    'ssl_ca_file=../ca.pem',
    ...more,
  ];
  home.start(
    `${BIN}/postgres`,
    ['-D', data, ...settings.map((setting) => `--${setting}`)],
    'SIGQUIT',
  );
  await eventually(() => sql('postgres', 'SELECT', at));
  return at;
}

beforeAll(async () => {
  const certify = (name: string, more = '') =>
    home.run(
      'openssl',
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`.split(
        ' ',
      ),
    );
  certify('ca');
  certify('server', ' -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1');
  certify('certified', ' -CA ca.pem -CAkey ca.key');
  home.run(`${BIN}/initdb`, [
    '-D',
    'data',
    '-U',
    'postgres',
    '--pwfile=password',
    '-E',
    'UTF8',
    '-N',
  ]);
  home.run('cp', ['-a', 'data', 'standby']);
  port = await startServer('data');
  await sql('postgres', 'CREATE ROLE hopledger_analyst; CREATE ROLE hopledger_location');
  for (const user of ['first', 'second', 'certified']) {
    await sql('postgres', `CREATE ROLE ${user} LOGIN PASSWORD '${PGPASSWORD}'`);
    await sql('postgres', `CREATE DATABASE ${user} OWNER ${user}`);
  }
});

const migrate = async (DATABASE_URL: string, env = {}) => {
  const { status, stderr } = await runHopledger(['migrate'], { DATABASE_URL, PGPASSWORD, ...env });
  return status === 0 ? 'works' : stderr;
};

it('a private CA is named in the URL or in a variable, and is checked', async () => {
  const another = { PGSSLROOTCERT: join(home.path, 'certified.pem') };
  const unknown = /certificate.*name its CA in sslrootcert or PGSSLROOTCERT/;
  expect(await migrate(urlOf('first'))).toMatch(unknown);
  expect(await migrate(urlOf('first'), another)).toMatch(unknown);
  expect(await migrate(urlOf('first'), { PGSSLROOTCERT: 'system' })).toMatch(unknown);
  expect(await migrate(urlOf('first'), { PGSSLROOTCERT: `${home.path}/none` })).toMatch(
    /ENOENT.*none/,
  );
  expect(await migrate(`${urlOf('first')}&sslrootcert=${PGSSLROOTCERT}`, another)).toBe('works');
  expect(await migrate(urlOf('first', ''), { PGSSLMODE: 'verify-full', PGSSLROOTCERT })).toBe(
    'works',
  );
  expect(await migrate(urlOf('first', ''), { PGSSLROOTCERT })).toMatch(/no encryption/);
});

it('a client certificate is named in variables', async () => {
  const [PGSSLCERT, PGSSLKEY] = ['pem', 'key'].map((end) => join(home.path, `certified.${end}`));
  expect(await migrate(urlOf('certified'), { PGSSLROOTCERT })).toMatch(/client certificate/);
  expect(await migrate(urlOf('certified'), { PGSSLROOTCERT, PGSSLCERT, PGSSLKEY })).toBe('works');
});

it('a silent connection is noticed through TLS too', async () => {
  const proxy = await startProxy(urlOf('first'));
  try {
    const service = await Service.start({ DATABASE_URL: proxy.url, PGPASSWORD, PGSSLROOTCERT });
    await service.get('/v1/sessions');
    proxy.silence();
    expect((await service.fetch('/v1/sessions')).status).toBe(503);
    await eventually(() => service.get('/v1/sessions'));
    expect(service.log).toContain('went silent');
    expect(await service.stop()).toBe(0);
  } finally {
    proxy.close();
  }
});

it('a standby is refused', async () => {
  home.run('touch', ['standby/standby.signal']);
  const standby = await startServer('standby');
  expect(await migrate(urlOf('postgres', undefined, standby), { PGSSLROOTCERT })).toMatch(
    /is a standby, and DATABASE_URL must name the primary/,
  );
});

it("the manual's commands back a ledger up, and restore it under another user's name", async () => {
  const env = { PGPASSWORD, PGSSLROOTCERT };
  const traffic = new Traffic(20);
  const before = await Service.start({ ...env, DATABASE_URL: urlOf('first') });
  await before.post(traffic.take(0.6));
  await eventually(async () => expect(await before.records()).not.toEqual([]));
  const records = await before.records();
  expect(await before.stop()).toBe(0);

  const section = /^## Backup and restore$(.*?)^## /ms.exec(
    readFileSync('docs/operations.md', 'utf8'),
  )![1]!;
  const commands = [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block).join('');
  execFileSync('sh', ['-ec', commands], {
    cwd: await scratchFolder(),
    stdio: 'pipe',
    env: {
      ...env,
      PATH: `${BIN}:${process.env.PATH}`,
      DATABASE_URL: urlOf('first'),
      NEW_DATABASE_URL: urlOf('second'),
    },
  });

  const after = await Service.start({ ...env, DATABASE_URL: urlOf('second') });
  after.sql = (text) => sql('second', text);
  expect((await after.records()).slice(0, records.length)).toEqual(records);
  await after.post(traffic.take());
  await traffic.expectTotals(after);
  await after.sql('CREATE VIEW charging.later AS SELECT 1');
  expect(
    await after.sql(`SELECT has_table_privilege('hopledger_analyst', 'charging.sessions', 'SELECT') AS sessions,
      has_table_privilege('hopledger_analyst', 'charging.later', 'SELECT') AS later,
      has_table_privilege('hopledger_analyst', 'charging.access_locations', 'SELECT') AS places,
      has_table_privilege('hopledger_location', 'charging.access_locations', 'SELECT') AS granted`),
  ).toEqual([{ sessions: true, later: true, places: false, granted: true }]);
  expect(await after.stop()).toBe(0);
});
