import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, beforeEach, expect, it } from '@jest/globals';

import { at, Call } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import { collect, csvFilesIn, feedCalls, range, rowsIn, sequencesIn } from '../../support/feed.js';
import { runHopledger, spawnHopledger } from '../../support/hopledger.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { Service } from '../../support/service.js';

let service: Service;
let folder: string;
let collected: string;

const exportNow = (...flags: string[]) =>
  runHopledger(['export', '--to', folder, ...flags], service.env);
const startExport = (...flags: string[]) =>
  spawnHopledger(['export', '--to', folder, ...flags], service.env);
const end = async () => (await service.records()).length;
const hidden = () => readdirSync(join(folder, '.hopledger'), { recursive: true }).map(String);
const failure = (message: RegExp) => ({ status: 1, stderr: expect.stringMatching(message) });

beforeAll(async () => {
  service = await Service.start({
    HOPLEDGER_SETTLE_AFTER: '0s',
    HOPLEDGER_NETWORK_HOME_DOMAIN: 'home1.example',
  });
  await service.post(
    new Call({ icid: '"=HYPERLINK(1),x"', callId: '@SUM(1);=2' }).talk(0, 9).events,
  );
  await service.settledSessions(1);
  await feedCalls(service, 'a', 599);
});

beforeEach(async () => {
  [folder, collected] = [join(await scratchFolder(), 'new', 'out'), await scratchFolder()];
});

it("writes the feed with the API's columns, and formulas as text", async () => {
  const name = 'feed-000000000000001-000000000000600.csv';
  expect(await exportNow()).toEqual({ status: 0, stdout: `${join(folder, name)}\n`, stderr: '' });
  const rows = rowsIn(folder);
  const [header] = (await (await service.fetch('/v1/sessions.csv')).text()).split('\r\n');
  expect(Object.keys(rows[0]!).join()).toBe(`sequence,action,recordedAt,${header}`);
  expect(rows).toMatchObject(
    (await service.records()).map(({ sequence, action, recordedAt, session }) => ({
      sequence: `${sequence}`,
      action,
      recordedAt,
      id: session.id,
      durationMs: `${session.durationMs}`,
    })),
  );
  expect(rows[0]).toMatchObject({ icid: "'=HYPERLINK(1),x", callIds: "'@SUM(1);'=2" });
});

it('adds only what is new, though the files were collected', async () => {
  await exportNow('--start-after', '590');
  collect(folder, collected);
  expect(await exportNow('--start-after', '590')).toEqual({ status: 0, stdout: '', stderr: '' });
  await feedCalls(service, 'b', 2);
  await exportNow();
  expect([sequencesIn(collected), sequencesIn(folder)]).toEqual([range(591, 600), [601, 602]]);
});

it('gives each record once in whole files, however often it is killed or run twice', async () => {
  const size = ['--rotate-size', '3kB'];
  for (let kills = 0; kills < 4; kills++) {
    const { child, exited } = startExport(...size);
    child.stdout.once('data', () => setTimeout(() => child.kill('SIGKILL'), kills));
    await exited;
    collect(folder, collected);
  }
  expect(sequencesIn(collected).length).toBeLessThan(await end());
  const both = await Promise.all([exportNow(...size), exportNow(...size)]);
  expect(both.map(({ status }) => status)).toContain(0);
  const names = [...csvFilesIn(collected), ...csvFilesIn(folder)];
  collect(folder, collected);
  expect(csvFilesIn(collected)).toEqual(names);
  expect(sequencesIn(collected)).toEqual(range(1, await end()));
  expect(Math.max(...names.map((name) => statSync(join(collected, name)).size))).toBeLessThan(3001);
});

it('brings out a file that the last run had counted and could not show', async () => {
  const name = `feed-000000000000001-${String(await end()).padStart(15, '0')}.csv`;
  const { child, exited } = startExport('--follow', '--rotate-after', '1h');
  await eventually(() => expect(hidden().join()).toContain('1.draft'));
  child.kill('SIGKILL');
  await exited;
  mkdirSync(join(folder, name));
  expect(await exportNow()).toMatchObject(failure(/safe to run again: EISDIR/));
  rmSync(join(folder, name), { recursive: true });
  await exportNow();
  expect(csvFilesIn(folder)).toEqual([name]);
  expect(sequencesIn(folder)).toEqual(range(1, await end()));
});

it('with --follow rotates by time, and gives way to a later run, which ends its file on SIGTERM', async () => {
  const first = startExport('--follow', '--rotate-after', '100ms');
  try {
    for (const name of ['c', 'd']) {
      await feedCalls(service, name, 1);
      await eventually(async () => expect(sequencesIn(folder)).toEqual(range(1, await end())));
    }
    const second = startExport('--follow', '--rotate-after', '1h');
    try {
      expect(await first.exited).toBe(1);
      expect(first.output.stderr).toBe(`hopledger: another export has taken over ${folder}\n`);
      await feedCalls(service, 'e', 1);
      await eventually(() => expect(hidden().join()).toContain('.draft'));
      expect(sequencesIn(folder)).toHaveLength((await end()) - 1);
    } finally {
      second.child.kill('SIGTERM');
    }
    expect(await second.exited).toBe(0);
    expect(sequencesIn(folder)).toEqual(range(1, await end()));
  } finally {
    first.child.kill('SIGKILL');
  }
});

it('with --parts writes a row for each payer, and one for a session that has none', async () => {
  const last = await end();
  const [alice, bob] = ['sip:+4401@home1.example', 'sip:bob@home1.example'];
  const headers = [`Diversion: <${bob}>;reason=unconditional`];
  const call = new Call({ callId: 'fwd', icid: 'fwd', from: alice, to: 'tel:+8816' });
  await service.post(call.start(0, { headers }).respond(5, 200).bye(35).events);
  await service.settledSessions(last + 1);
  await service.post(new Call({ callId: 'who', icid: 'who' }).start(0).respond(1, 407).events);
  await service.settledSessions(last + 2);

  // The records say who pays, whatever the export's own settings are.
  const env = { ...service.env, HOPLEDGER_NETWORK_HOME_DOMAIN: 'elsewhere.example' };
  await runHopledger(['export', '--to', folder, '--parts', '--start-after', `${last}`], env);
  expect(rowsIn(folder).map((row) => [row.icid, ...Object.values(row).slice(3, 11)])).toEqual([
    ['fwd', '1', 'true', 'originating', alice, '4401', bob, at(5), '30000'],
    ['fwd', '2', 'true', 'forwarding', bob, '', 'tel:+8816', at(5), '30000'],
    ['who', '', 'false', '', '', '', '', '', ''],
  ]);
  expect(await exportNow()).toMatchObject(failure(/were written with --parts: use a new folder/));
});

it('does not start again from the beginning when its state is damaged or gone', async () => {
  const last = await end();
  await exportNow();
  writeFileSync(
    join(
      folder,
      '.hopledger',
      hidden().find((path) => path.endsWith('.json'))!,
    ),
    '{',
  );
  expect(await exportNow()).toMatchObject(failure(/state in .* is damaged/));
  rmSync(folder, { recursive: true });
  expect(await exportNow()).toMatchObject(failure(RegExp(`up to ${last}\\): set --start-after`)));
  await exportNow('--start-after', `${last - 1}`);
  expect(sequencesIn(folder)).toEqual([last]);
});

it.each([
  [['--start-after', '9999'], /--start-after: the feed has not reached 9999/],
  [['--rotate-size', '0'], /Expected a size/],
  [['--rotate-after', 'soon'], /Expected a duration/],
])('refuses %j', async (flags, message) => {
  expect(await exportNow(...flags)).toMatchObject(failure(message));
});

it('stops rather than skip what retention has removed', async () => {
  await exportNow();
  const last = await end();
  await feedCalls(service, 'f', 1);
  await service.stop();
  const brief = { HOPLEDGER_RETENTION_RECORDS: '1ms', HOPLEDGER_RETENTION_INTERVAL: '100ms' };
  service = await Service.start({ ...service.env, ...brief });
  await eventually(async () => expect((await service.get('/v1/records')).items).toEqual([]));
  expect(await exportNow()).toMatchObject(failure(/retention has removed records that follow it/));
  // A cursor at the last removed record is still checked.
  expect((await service.fetch(`/v1/records?after=${last + 1}_1`)).status).toBe(409);
});
