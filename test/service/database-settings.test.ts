// Databases as other people set them up.
import { expect, it } from '@jest/globals';

import { loadSettings } from '../../src/config/load-settings.js';
import { Database } from '../../src/ledger/postgres/database.js';
import { Traffic } from '../faults/support/traffic.js';
import { callEvents } from '../support/calls.js';
import { runHopledger } from '../support/hopledger.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { Service } from '../support/service.js';

/** What an administrator set, and what Hopledger's connections must have. */
const SETTINGS = {
  DateStyle: ['SQL, DMY', 'ISO, MDY'],
  IntervalStyle: ['sql_standard', 'postgres'],
  TimeZone: ['Asia/Kathmandu', 'UTC'],
  timezone_abbreviations: ['India', 'Default'],
  client_encoding: ['LATIN1', 'UTF8'],
  bytea_output: ['escape', 'hex'],
  extra_float_digits: ['-10', '3'],
  search_path: ['nowhere', 'pg_catalog'],
  standard_conforming_strings: ['off', 'on'],
  array_nulls: ['off', 'on'],
  transform_null_equals: ['on', 'off'],
  quote_all_identifiers: ['on', 'off'],
  gin_fuzzy_search_limit: ['1', '0'],
  default_transaction_isolation: ['serializable', 'read committed'],
  default_transaction_deferrable: ['on', 'off'],
  default_transaction_read_only: ['on', 'off'],
  exit_on_error: ['on', 'off'],
  lock_timeout: ['1ms', '0'],
  idle_session_timeout: ['5s', '0'],
  idle_in_transaction_session_timeout: ['1ms', '30s'],
  client_min_messages: ['error', 'notice'],
  synchronous_commit: ['off', 'on'],
};

const ALL_SET = Object.fromEntries(Object.entries(SETTINGS).map(([name, [set]]) => [name, set!]));

async function databaseWith(settings: Record<string, string>, options?: string) {
  const url = await createDatabase(options);
  const alter = ([name, value]: string[]) =>
    `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET ${name} = '${value}'`;
  await queryOnce(url, Object.entries(settings).map(alter).join(';'));
  return url;
}

/** As the reading pool and the writing pool have them. */
async function settingsSeen(DATABASE_URL: string, names: string[]) {
  const database = await Database.open(loadSettings({ DATABASE_URL }));
  const show = `SELECT ${names.map((name) => `current_setting('${name}') AS "${name}"`)}`;
  try {
    return [(await database.reader.query(show))[0], (await database.pool.query(show)).rows[0]];
  } finally {
    await database.close();
  }
}

it('every connection has the settings that the code relies on', async () => {
  const url = await databaseWith({
    ...ALL_SET,
    statement_timeout: '1s',
    transaction_timeout: '2s',
  });
  const pinned = Object.fromEntries(Object.entries(SETTINGS).map(([name, [, pin]]) => [name, pin]));
  const names = [...Object.keys(SETTINGS), 'statement_timeout', 'transaction_timeout'];
  expect(await settingsSeen(url, names)).toEqual([
    { ...pinned, statement_timeout: '10s', transaction_timeout: '0' },
    { ...pinned, statement_timeout: '2min', transaction_timeout: '2min' },
  ]);
});

it('options in the URL are overridden too, but stricter durability stays', async () => {
  const options = encodeURIComponent('-c datestyle=German -c synchronous_commit=remote_apply');
  const url = `${await createDatabase()}?options=${options}`;
  expect(await settingsSeen(url, ['DateStyle', 'synchronous_commit'])).toEqual(
    Array(2).fill({ DateStyle: 'ISO, MDY', synchronous_commit: 'remote_apply' }),
  );
});

it.each([
  ['a language of its own', "LOCALE_PROVIDER icu ICU_LOCALE 'tr-TR'"],
  ['the encoding SQL_ASCII', "ENCODING 'SQL_ASCII' LOCALE_PROVIDER libc LOCALE 'C'"],
])('calls are billed exactly with all of those changed, and %s', async (_, options) => {
  const DATABASE_URL = await databaseWith(ALL_SET, `${options} TEMPLATE template0`);
  const service = await Service.start({ DATABASE_URL });
  // The test's own sums need all their digits.
  service.sql = (text) => queryOnce(DATABASE_URL + '?options=-cextra_float_digits=1', text);
  const traffic = new Traffic(20);
  await service.post(traffic.take());
  await traffic.expectBilledExactly(service);

  const from = 'sip:Iİ田中😀@home1.example';
  const [invite] = callEvents({ id: 'bad' });
  await service.post([...callEvents({ id: 'a\\"é', from }), { ...invite, time: '正午' }]);
  expect(await service.settledSessions(1, { callId: 'a\\"é' })).toMatchObject([
    { callingParty: from, startedAt: '2026-03-02T10:00:00.000Z', durationMs: 60_000 },
  ]);
  expect(JSON.stringify(await service.get('/v1/rejects'))).toContain('正午');
  expect(await service.stop()).toBe(0);
  expect(service.log).not.toMatch(/"level":"(warn|error)"/);
});

it('a LATIN1 database is refused, and left empty', async () => {
  const url = await createDatabase(
    "ENCODING 'LATIN1' LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0",
  );
  expect(await runHopledger(['serve'], { DATABASE_URL: url, PORT: '0' })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(
      /^hopledger: cannot use the database: its encoding is LATIN1.*UTF8/,
    ),
  });
  expect(await queryOnce(url, "SELECT FROM pg_namespace WHERE nspname = 'ledger'")).toEqual([]);
});
