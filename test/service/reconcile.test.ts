import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { parse } from 'csv-parse/sync';
import { beforeAll, describe, expect, it } from '@jest/globals';

import { runHopledger, type Environment } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';

const folder = await scratchFolder();
const env: Environment = {};
const cdrs = (name: string) =>
  fileURLToPath(new URL(`../switches/${name}.cdr.csv`, import.meta.url));
const capture = (name: string) => cdrs(name).replace('.cdr.csv', '.pcap');

async function saved(name: string, text: string) {
  await writeFile(join(folder, name), text);
  return join(folder, name);
}

async function reconcile(args: string[], environment = env, input = '') {
  const { status, stdout, stderr } = await runHopledger(
    ['reconcile', '--json', ...args],
    environment,
    input,
  );
  return { status, stderr, ...(stdout && JSON.parse(stdout)) };
}

beforeAll(async () => {
  env.HOPLEDGER_CONFIG = await saved(
    'settings.yaml',
    `network: { elements: [{ name: switch, addresses: [127.0.0.20] }] }
accounts: [{ id: far, kind: carrier, addresses: [127.0.0.30, 127.0.0.31] }]`,
  );
});

describe('with --events and no servers', () => {
  it.each([
    ['ast-plain', 3, false],
    ['kam-plain', 3, false],
    ['kam-concurrent', 80, false],
    ['ast-concurrent', 88, true],
    ['ast-blind-public', 1, true],
  ])('%s agrees with the records of its switch', async (name, matched, hasSettings) => {
    const result = await reconcile([cdrs(name), '--events', capture(name)], hasSettings ? env : {});
    expect(result).toMatchObject({
      status: 0,
      matched,
      differing: 0,
      onlyInFile: 0,
      onlyInLedger: 0,
      clockOffsetMs: 0,
    });
  });

  it("prints the manual's example", async () => {
    const page = await readFile(new URL('../../docs/reconcile.md', import.meta.url), 'utf8');
    const [, csv = '', printed = ''] =
      /```csv\n([^`]*)```[^]*?```text\n([^`]*)```/.exec(page) ?? [];
    const path = await saved('invoice.csv', csv);
    const { status, stdout } = await runHopledger([
      'reconcile',
      path,
      '--events',
      capture('ast-plain'),
    ]);
    expect([status, stdout.replace(path, 'invoice.csv')]).toEqual([1, printed]);
  });

  it.each([
    [['missing.csv'], /missing.csv: no such file/],
    [[cdrs('ast-plain'), '--tolerance', 'some'], /Expected a duration/],
    [[cdrs('ast-plain'), '--map', 'whom=2'], /FIELD is one of/],
    [[cdrs('ast-plain'), '-o', cdrs('ast-plain')], /named twice/],
    [[cdrs('ast-plain'), '--events', 'missing.pcap'], /missing.pcap: no such file/],
  ])('trouble has the status 2: %#', async (args, message) => {
    expect(await reconcile(args)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('with the ledger', () => {
  const invoice = (...rows: string[]) => ['Start;Number;Seconds', ...rows].join('\n');
  const forwarded = ['25.12.2026 00:36:22', '25.12.2026 00:36:31', '25.12.2026 00:36:40'];

  beforeAll(async () => {
    env.DATABASE_URL = await createDatabase();
    expect(await runHopledger(['import', capture('ast-forward')], env)).toMatchObject({
      status: 0,
    });
  });

  it("a switch's one row for a forwarded call agrees, for all and for an account", async () => {
    for (const more of [[], ['--account', 'far']])
      expect(await reconcile([cdrs('ast-forward'), ...more])).toMatchObject({
        status: 0,
        matched: 3,
      });
  });

  it("a carrier's invoice in its own zone agrees with the forwarded parts", async () => {
    const text = invoice(...forwarded.map((time) => `${time};0012025550177;6`));
    const args = ['-', '--account', 'far'];
    expect(await reconcile(args, env, text)).toMatchObject({
      status: 0,
      matched: 3,
      clockOffsetMs: 3_600_000,
    });
    const period = ['--timezone', 'Europe/Berlin', '--from', '2026-12-25 00:36:30'];
    expect(await reconcile([...args, ...period], env, text)).toMatchObject({
      status: 0,
      matched: 2,
      clockOffsetMs: 0,
    });
  });

  it("writes every difference with its session's id", async () => {
    const output = join(folder, 'differences.csv');
    const text = invoice(
      `${forwarded[0]};12025550177;6`,
      `${forwarded[1]};12025550177;20`,
      `${forwarded[1]};4930123456;9`,
    );
    const result = await reconcile(['-', '--account', 'far', '-o', output], env, text);
    const ids = await queryOnce(
      env.DATABASE_URL!,
      'SELECT id FROM charging.sessions ORDER BY started_at',
    );
    expect(result).toMatchObject({
      status: 1,
      matched: 1,
      differing: 1,
      onlyInFile: 1,
      onlyInLedger: 1,
    });
    expect(parse(await readFile(output), { columns: true })).toMatchObject([
      { difference: 'differing', sessionId: ids[1].id, line: '3', fileSeconds: '20' },
      { difference: 'onlyInFile', sessionId: '', line: '4' },
      { difference: 'onlyInLedger', sessionId: ids[2].id },
    ]);
  });

  it('a row that cannot be read is trouble, and its text cannot drive the terminal', async () => {
    const text = invoice(...forwarded.map((time) => `${time};12025550177;6`), '\x1B[2J;1;2');
    const stderr = 'stdin:5: the time "\uFFFD[2J" cannot be read\n';
    expect(await reconcile(['-'], env, text)).toMatchObject({ status: 2, matched: 3, stderr });
  });

  it('a misspelt account is trouble', async () => {
    const result = await reconcile([cdrs('ast-forward'), '--account', 'fra']);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('"fra"') });
  });
});
