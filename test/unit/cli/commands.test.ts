import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { runHopledger } from '../../support/hopledger.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { shortCall, shortCallEvents, shortCallSession } from '../../support/short-call.js';

const linesOf = (events: object[]) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const parsed = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

let folder: string;
beforeAll(async () => void (folder = await scratchFolder()));

async function saved(name: string, content: string | Buffer) {
  await writeFile(join(folder, name), content);
  return join(folder, name);
}

describe('hopledger correlate', () => {
  const events = shortCallEvents();

  it('joins files of any name with standard input, and ends with the counts', async () => {
    const file = await saved('start.txt', gzipSync(linesOf(events.slice(0, 3))));
    const result = await runHopledger(['correlate', file, '-'], {}, linesOf(events.slice(3)));
    expect(parsed(result.stdout)).toMatchObject([shortCallSession()]);
    expect(result).toMatchObject({ status: 0, stderr: '6 events, 1 session, 0 rejects\n' });
  });

  it('reports rejects and unreadable files, uses the rest, and exits with 1', async () => {
    const untimed = { ...events[4], time: undefined };
    const files = [
      join(folder, 'missing'),
      await saved('cut.gz', gzipSync(linesOf(events)).subarray(0, 20)),
      await saved('a.pcap', Buffer.from('d4c3b2a102000400', 'hex')),
      await saved('calls', linesOf([untimed, ...events])),
    ];
    const { status, stdout, stderr } = await runHopledger(['correlate', ...files], {
      PATH: folder,
    });
    expect(stderr.replaceAll(`${folder}/`, '').split('\n')).toEqual([
      'missing: no such file or directory',
      expect.stringMatching(/^cut.gz: the gzip data is damaged or cut short/),
      expect.stringMatching(/^a.pcap: reading a capture needs tshark: `apt install tshark`/),
      'calls:1: the event has no date and time',
      '6 events, 1 session, 1 reject, 3 files not read in full',
      '',
    ]);
    expect(parsed(stdout)).toMatchObject([shortCallSession()]);
    expect(status).toBe(1);
  });

  it('shows the outcome of messages without times, in a table that is safe for a terminal', async () => {
    const text = shortCall()
      .map(({ sip }) => sip.replace('alice', '\x1B]0;x\x07'))
      .join('\n');
    const result = await runHopledger(['correlate', '--format', 'table', '-'], {}, text);
    expect(result.stdout).toMatch(/^STARTED.*\n1970.* completed +200 +0\.000 +sip:\uFFFD]0/);
    expect(result.stderr).toMatch(/no message has a time/);
    expect(result.status).toBe(0);
  });

  it('takes a date and a zone for a log that has neither', async () => {
    const flags = ['--date', '2026-07-01', '--timezone', 'America/New_York'];
    const result = await runHopledger(['correlate', ...flags, 'test/logs/pjsua.log']);
    expect(parsed(result.stdout)).toMatchObject([{ startedAt: '2026-07-01T14:00:00.100Z' }]);
    expect(result).toMatchObject({ status: 0, stderr: '7 events, 1 session, 0 rejects\n' });
  });

  it.each([
    ['--date', '2026-02-30'],
    ['--timezone', 'Europe/Atlantis'],
  ])('refuses %s %s', async (...flag) => {
    const { status, stderr } = await runHopledger(['correlate', ...flag, 'test/logs/pjsua.log']);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/Expected a/) });
  });

  it('uses both messages of an event that holds two', async () => {
    const [invite, ringing, ...rest] = events;
    const input = linesOf([{ ...invite, sip: invite!.sip + ringing!.sip }, ...rest]);
    const { stderr } = await runHopledger(['correlate', '-'], {}, input);
    expect(stderr).toBe('6 events, 1 session, 0 rejects\n');
  });

  it('refuses a gzip bomb by its limit, be it text or a capture, and uses what came before', async () => {
    const bomb = (filler: string) => Array(70).fill(gzipSync(Buffer.alloc(1 << 20, filler)));
    const files = [
      await saved('a.gz', Buffer.concat([gzipSync(linesOf(events)), ...bomb('\n')])),
      await saved('b.gz', Buffer.concat([gzipSync(Buffer.from('d4c3b2a1', 'hex')), ...bomb('\0')])),
    ];
    const { stderr } = await runHopledger(['correlate', ...files]);
    expect(stderr.match(/expands over 250 times for 64 MiB/g)).toHaveLength(2);
    expect(stderr).toMatch(/6 events, 1 session, 0 rejects, 2 files not read in full/);
  });

  it('says that a deeply nested time is no time', async () => {
    const time = '['.repeat(50_000) + ']'.repeat(50_000);
    const input = JSON.stringify({ ...events[0], time: 0 }).replace('"time":0', `"time":${time}`);
    const { stderr } = await runHopledger(['correlate', '--timezone', 'UTC', '-'], {}, input);
    expect(stderr).toMatch(/^stdin:1: time is .*; expected a time/);
  });
});

describe('hopledger simulate', () => {
  it('writes traffic whose printed totals correlate finds again', async () => {
    const file = join(folder, 'traffic.jsonl');
    const totals = JSON.parse(
      (await runHopledger(['simulate', '--calls', '40', '-o', file])).stdout,
    );
    const sessions = parsed((await runHopledger(['correlate', file])).stdout);
    expect(totals).toEqual({
      events: parsed(await readFile(file, 'utf8')).length,
      sessions: sessions.length,
      answered: sessions.filter(({ answeredAt }) => answeredAt).length,
      durationMs: sessions.reduce((sum, { durationMs }) => sum + durationMs, 0),
    });
    expect(totals.sessions).toBe(40);
  });

  it('goes no faster than its rate', async () => {
    const startedAt = Date.now();
    const options = ['--calls', '2', '--plain', '--rate', '20', '-o', '-'];
    expect(parsed((await runHopledger(['simulate', ...options])).stdout)).toHaveLength(52);
    expect(Date.now() - startedAt).toBeGreaterThan(2500);
  });
});
