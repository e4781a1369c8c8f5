import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { afterAll, describe, expect, it } from '@jest/globals';

import { loadSettings } from '../../../src/config/load-settings.js';
import { UserError } from '../../../src/support/errors.js';

const folder = mkdtempSync(join(tmpdir(), 'hopledger-settings-'));
const file = join(folder, 's.yaml');
afterAll(() => rmSync(folder, { recursive: true }));

const SASL = 'kafka:\n  saslMechanism: plain\n  saslUsername: me\n';

function load(content: string | Buffer, env = {}) {
  writeFileSync(file, content);
  return loadSettings({ HOPLEDGER_CONFIG: file, ...env });
}

function refusal(content: string | Buffer, env = {}): string {
  try {
    load(content, env);
  } catch (error) {
    if (error instanceof UserError) return error.message.replaceAll(file, 's.yaml');
    throw error;
  }
  throw new Error('the settings were taken');
}

describe('settings', () => {
  it('come from the variables, then the file, then the defaults', () => {
    expect(
      load('port: 1\nkafka:\n  topic: a\n  groupId: b\n', { HOPLEDGER_KAFKA_TOPIC: 'c', PORT: '' }),
    ).toMatchObject({ host: '127.0.0.1', port: 1, kafka: { topic: 'c', groupId: 'b' } });
  });

  it.each(['', '# nothing yet\n', '---\n', 'kafka:\nhost:\n'])(
    'are the defaults for %j',
    (text) => {
      expect(load(text)).toEqual(loadSettings({}));
    },
  );

  it.each([
    ['a:1,b:2', ['a:1', 'b:2']],
    ['["a:1", "b:2"]', ['a:1', 'b:2']],
    ['[a:1, b:2]', ['a:1', 'b:2']],
    ['[::1]:9092,[fd00::1]:9092', ['[::1]:9092', '[fd00::1]:9092']],
  ])('take the list %s from a variable', (KAFKA_BROKERS, brokers) => {
    expect(loadSettings({ KAFKA_BROKERS }).kafka.brokers).toEqual(brokers);
  });

  it.each(['007', '+4930', '1e5', '0x1F', '12345678901234567890'])('keep the text %s', (text) => {
    expect(load(`${SASL}  saslPassword: ${text}`).kafka.saslPassword).toBe(text);
  });

  it('never read the variable of a password as YAML', () => {
    const env = { HOPLEDGER_KAFKA_SASL_PASSWORD: '{a: [' };
    expect(load(SASL, env).kafka.saslPassword).toBe('{a: [');
  });

  it('pass over what Kubernetes sets for a Service named hopledger', () => {
    const env = {
      HOPLEDGER_PORT: 'tcp://127.0.0.1:3000',
      HOPLEDGER_SERVICE_HOST: '127.0.0.1',
      HOPLEDGER_DB_SERVICE_PORT_SQL: '5432',
      HOPLEDGER_PORT_3000_TCP_ADDR: '127.0.0.1',
    };
    expect(loadSettings(env)).toEqual(loadSettings({}));
  });
});

describe('accounts', () => {
  it('may share values through any number of aliases and merge keys', () => {
    const rest = Array.from({ length: 200 }, (_, n) => `- { <<: *first, id: a${n}, country: FR }`);
    const { accounts } = load(
      ['accounts:', '- &first { id: a, country: GB, prefixes: [09] }', ...rest].join('\n'),
    );
    expect(accounts[200]).toMatchObject({ id: 'a199', country: 'FR', prefixes: ['09'] });
  });

  it.each([
    ['addresses: [192.0.2.0/24]', 'addresses: [192.0.2.7/24]', 'the address 192.0.2.7/24'],
    ['addresses: [PBX.example]', 'addresses: [pbx.example]', 'the address pbx.example'],
    ['users: [u], trunks: [T]', 'users: [v, u], trunks: [t]', 'the user u with the trunk t'],
    ['numbers: [+1202*]', 'numbers: [+1202*]', 'the number +1202*'],
  ])('with %s and %s are refused by name', (one, other, claim) => {
    expect(refusal(`accounts:\n- { id: acme, ${one} }\n- { id: bolt, ${other} }`)).toBe(
      `s.yaml, line 3: accounts[1]: the accounts acme and bolt overlap: both have ${claim}`,
    );
  });

  it.each([
    ['addresses: [192.0.2.0/24]', 'addresses: [192.0.2.7]'],
    ['addresses: [192.0.2.7], users: [u]', 'addresses: [192.0.2.7], users: [v]'],
    ['numbers: [+1202*]', 'numbers: [+1202555*]'],
  ])('with %s and %s can be told apart', (one, other) => {
    expect(load(`accounts:\n- { id: a, ${one} }\n- { id: b, ${other} }`).accounts).toHaveLength(2);
  });

  it('that are all wrong give a message of a readable length', () => {
    const lines = refusal(`accounts:\n${'- { id: a, kind: x }\n'.repeat(50)}`).split('\n');
    expect([lines.length, lines.at(-1)]).toEqual([21, 'and 30 more']);
  });
});

describe('the settings file gives the same', () => {
  const text = `# Zürich\n${SASL}  saslPassword: grüezi\n`;
  it.each([
    ['with a byte-order mark', Buffer.from(`\uFEFF${text}`)],
    ['in UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['with CR', text.replaceAll('\n', '\r')],
  ])('%s', (_, content) => expect(load(content)).toEqual(load(text)));

  it('in a code page, unless a value would have to be guessed', () => {
    expect(load(Buffer.from('# Zürich\nport: 1', 'latin1')).port).toBe(1);
    expect(refusal(Buffer.from(text, 'latin1'))).toBe(
      's.yaml, line 5: not UTF-8: save the file as UTF-8',
    );
  });
});

describe('a refusal names the setting, its place and what is allowed', () => {
  it.each([
    [
      'port: 1\nsetleAfter: 5s',
      /^s.yaml, line 2: setleAfter: no such setting \(did you mean settleAfter\?\); allowed: host, port/,
    ],
    [
      'kafka:\n  group_id: a',
      /^s.yaml, line 2: kafka.group_id: .*did you mean groupId.*allowed: brokers, topic/,
    ],
    ['\nport: 99999', /^s.yaml, line 2: port: expected a whole number from 0 to 65535$/],
    ['logLevel: loud', /logLevel: expected one of debug, info, warn, error, silent$/],
    ['kafka: a:1', /line 1: kafka: expected names with values$/],
    [
      `apiKeys:\n- name: a\n  sha256: ${'a'.repeat(64)}\n  scopes: [root]`,
      /line 4: apiKeys\[0\].scopes\[0\]: expected one of ingest, billing, location, admin, review$/,
    ],
    ['retention:\n  sessions: 90', /retention.sessions: expected a duration with its unit/],
    [
      'retention:\n  sessions: 1d',
      /retention.sessions: expected no less than retention.workingState/,
    ],
    ['keepHeaders: [P-Access-Network-Info]', /expected a header that tells no location$/],
    ['kafka: &k { topic: *k }', /^s.yaml, line 1: not YAML/],
    ['kafka:\n\ttopic: a', /^s.yaml, line 2: indent with spaces/],
    ['port: 1\nport: 2', /^s.yaml, line 2: this name is given twice/],
    ['port:\u00A01\nhost: a', /^s.yaml, line 1: it has a no-break space/],
    ['PORT=3000', /^s.yaml: expected lines of "name: value"/],
  ])('for %j', (text, message) => expect(refusal(text)).toMatch(message));

  it.each([
    [
      { HOPLEDGER_SETLE_AFTER: '1s' },
      /^HOPLEDGER_SETLE_AFTER: no such variable \(did you mean HOPLEDGER_SETTLE_AFTER\?\)$/,
    ],
    [{ HOPLEDGER_PORT: '80' }, /did you mean PORT\?/],
    [{ HOPLEDGER_COLOUR_SCHEME: 'red' }, /no such variable; allowed: HOST, PORT, /],
    [
      { HOPLEDGER_SETTLE_AFTER: 'soon' },
      /^HOPLEDGER_SETTLE_AFTER: settleAfter: expected a duration such as/,
    ],
    [{ HOPLEDGER_API_KEYS: '[{"name": ' }, /^HOPLEDGER_API_KEYS, line 1: /],
    [{ HOPLEDGER_CONFIG: join(folder, 'none') }, /^cannot read the settings file .*ENOENT/],
  ])('for %j', (env, message) => expect(refusal('', env)).toMatch(message));

  it('for every fault at once', () => {
    expect(refusal('prot: 1\nlogLevel: x', { HOPLEDGER_X: '1' }).split('\n')).toHaveLength(3);
  });

  it.each([
    `${SASL}  saslPassword: "hunter2`,
    `${SASL}  saslPassword: !hunter2`,
    `${SASL}  saslPassword: *hunter2`,
    `${SASL}  saslPassword: @hunter2: x`,
    `${SASL}  saslPassword: [hunter2]`,
    'kafka: {saslPassword:hunter2}',
    'databaseUrl: mysql://me:hunter2@localhost/db',
    'apiKeys: [{name: a, sha256: hunter2, scopes: []}]',
  ])('and repeats no secret of %j', (text) => expect(refusal(text)).not.toContain('hunter2'));
});
