// The tests follow on each other. The file is laid out as Kubernetes mounts a ConfigMap.
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, describe, expect, it } from '@jest/globals';
import { stringify } from 'yaml';

import { digestOf } from '../../src/http/access/keys.js';
import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';

const TRUNK = '198.51.100.5';
let folder: string;
let service: Service;
let count = 0;

const file = () => join(folder, 'settings.yaml');
const keyOf = (name: string) => ({ name, sha256: digestOf(name), scopes: ['ingest', 'billing'] });
const withAccount = (id: string, more = {}) =>
  stringify({ apiKeys: [keyOf('first')], accounts: [{ id, addresses: [TRUNK] }], ...more });

function mount(text: string) {
  const version = `version-${++count}`;
  mkdirSync(join(folder, version));
  writeFileSync(join(folder, version, 'settings.yaml'), text);
  symlinkSync(version, join(folder, 'next'));
  renameSync(join(folder, 'next'), join(folder, 'data'));
}

function rename(text: string) {
  writeFileSync(join(folder, 'next'), text);
  renameSync(join(folder, 'next'), file());
}

/** What the service logs once it has looked at the change. */
async function logAfter(change: () => void, awaited = /read again|is refused/) {
  const before = service.log.length;
  change();
  await eventually(() => expect(service.log.slice(before)).toMatch(awaited));
  return service.log.slice(before);
}

async function nextCall() {
  const icid = `call-${++count}`;
  const options = { icid, callId: icid, to: 'sip:02079460000@home' };
  await service.post(
    new Call({ ...options, between: [TRUNK, '192.0.2.1'] }).talk(100 * count, 9).events,
  );
  return (await service.sessions({ icid }))[0];
}

const metrics = async () => (await service.fetch('/metrics')).text();

beforeAll(async () => {
  folder = await scratchFolder();
  mount(withAccount('initial'));
  symlinkSync('data/settings.yaml', file());
  service = await Service.start({ HOPLEDGER_CONFIG: file() });
  service.headers.authorization = 'Bearer first';
});

describe('a change to the settings file', () => {
  it.each([
    ['swapped behind its symlink', mount],
    ['replaced by a rename', rename],
    ['written in place', (text: string) => writeFileSync(file(), text)],
  ])('gives the next call its new account when the file is %s', async (id, write) => {
    const { rules } = await nextCall();
    expect(await logAfter(() => write(withAccount(id)))).toContain('"changed":["accounts"]');
    const session = await nextCall();
    expect([session.account, session.rules === rules]).toEqual([id, false]);
  });

  it('changes the network, and names what needs a restart without its value', async () => {
    const more = { network: { country: 'GB' }, keepHeaders: ['X-Secret'], kafka: { topic: 'b' } };
    const log = await logAfter(() => rename(withAccount('acme', more)), /need a restart/);
    expect(log).toContain('"settings":["kafka.topic","keepHeaders"]');
    expect(log).not.toMatch(/secret/i);
    expect(await nextCall()).toMatchObject({ calledE164: '+442079460000' });
  });

  const twins = ['a', 'b'].map((id) => ({ id, addresses: [TRUNK] }));

  it.each([
    ['is no YAML', () => rename('accounts: [\n'), /line \d+: /],
    [
      'has overlapping accounts',
      () => rename(withAccount('', { accounts: twins })),
      /a and b overlap/,
    ],
    ['has lost its keys', () => rename(withAccount('x', { apiKeys: [] })), /would open the API/],
    ['is gone', () => rmSync(file()), /cannot read the settings file/],
  ])('leaves the old settings in force if the file %s', async (_, change, why) => {
    expect(await logAfter(change)).toMatch(why);
    expect(await nextCall()).toMatchObject({ account: 'acme' });
    expect(await metrics()).toContain('hopledger_settings_file_ok 0');
    expect((await fetch(`${service.url}/v1/sessions`)).status).toBe(401);
  });

  it('admits a new key and withdraws an old one', async () => {
    await logAfter(() => rename(withAccount('acme', { apiKeys: [keyOf('second')] })));
    expect((await service.fetch('/v1/sessions')).status).toBe(401);
    service.headers.authorization = 'Bearer second';
    expect(await metrics()).toContain('hopledger_settings_file_ok 1');
  });
});
