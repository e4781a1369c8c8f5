// What can be held of the container files without a Docker engine.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';

import { describe, expect, it } from '@jest/globals';
import { parse } from 'yaml';

import { loadSettings } from '../../src/config/load-settings.js';
import { callEvents } from '../support/calls.js';
import { eventually } from '../support/eventually.js';
import { runHopledger } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';
import { startProxy } from '../support/tcp-proxy.js';

describe('docker-compose.yml', () => {
  const { services, volumes } = parse(readFileSync('docker-compose.yml', 'utf8'));

  it.each(Object.keys(services))('gives %s lasting data, and ports on loopback only', (name) => {
    const service = services[name];
    for (const port of service.ports) expect(port).toMatch(/^127\.0\.0\.1:/);
    for (const mount of service.volumes) expect(volumes).toHaveProperty([mount.split(':')[0]]);
  });

  it('gives the service valid settings that hold no secret', () => {
    const { databaseUrl, apiKeys, kafka } = loadSettings(services.hopledger.environment);
    expect([new URL(databaseUrl!).password, apiKeys]).toEqual(['', []]);
    expect(services.kafka.environment.KAFKA_ADVERTISED_LISTENERS).toContain(`//${kafka.brokers},`);
  });
});

describe("the image's entry point", () => {
  it('makes a private key on its first start, keeps it, and serves no one without it', async () => {
    const folder = await scratchFolder();
    const database = new URL(await createDatabase());
    writeFileSync(join(folder, 'password'), decodeURIComponent(database.password));
    symlinkSync(resolve('dist/src/cli/main.js'), join(folder, 'hopledger'));
    const env = {
      PATH: folder + delimiter + process.env.PATH,
      PORT: '0',
      STATE_DIRECTORY: folder,
      PGPASSWORD_FILE: join(folder, 'password'),
      DATABASE_URL: Object.assign(database, { password: '' }).href,
    };

    let firstKey: string | undefined;
    for (let start = 0; start < 2; start++) {
      const child = spawn('docker/entrypoint.sh', ['serve'], { env });
      const exited = once(child, 'close');
      let log = '';
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
      try {
        const url = await eventually(() => /"url":"([^"]+)"/.exec(log)![1]!);
        firstKey ??= readFileSync(join(folder, 'api-key'), 'utf8').trim();
        const statusOf = async (path: string, headers = {}) =>
          (await fetch(url + path, { headers })).status;
        expect(await statusOf('/readyz')).toBe(200);
        expect(await statusOf('/v1/sessions')).toBe(401);
        expect(await statusOf('/v1/sessions', { authorization: `Bearer ${firstKey}` })).toBe(200);
        expect(log).not.toContain(firstKey);
      } finally {
        child.kill();
      }
      expect(await exited).toEqual([0, null]);
    }
    expect(statSync(join(folder, 'api-key')).mode & 0o077).toBe(0);
  });
});

it('a command that bypasses the entry point, as in `compose exec`, has the password', async () => {
  const url = await createDatabase();
  const PGPASSWORD_FILE = join(await scratchFolder(), 'password');
  const env = { PGPASSWORD_FILE, DATABASE_URL: Object.assign(new URL(url), { password: '' }).href };
  const events = callEvents({ id: 'a' }).map((event) => JSON.stringify(event));
  const run = () => runHopledger(['import', '-'], env, events.join('\n'));
  expect((await run()).stderr).toMatch(/^hopledger: cannot read PGPASSWORD_FILE: ENOENT/);

  writeFileSync(PGPASSWORD_FILE, `${decodeURIComponent(new URL(url).password)}\n`);
  expect((await run()).status).toBe(0);
  expect(await queryOnce(url, 'SELECT icid FROM charging.sessions')).toEqual([{ icid: 'icid-a' }]);
});

it("the image's health check passes during an outage, and fails without the service", async () => {
  const [, ...args] = JSON.parse(/^ +CMD (.*)/m.exec(readFileSync('Dockerfile', 'utf8'))![1]!);
  const proxy = await startProxy(await createDatabase());
  const service = await Service.start({ DATABASE_URL: proxy.url }).finally(proxy.close);
  const env = { PORT: new URL(service.url).port };
  const check = () => promisify(execFile)(process.execPath, args, { env });
  expect((await service.fetch('/readyz')).status).toBe(503);
  await check();
  await service.stop();
  await expect(check()).rejects.toMatchObject({ code: 1 });
});
