import { describe, expect, it } from '@jest/globals';

import { formatted, messagesOf, readTrace } from './support/trace.js';

const HOUR = 3_600_000;
const [{ sip }] = messagesOf(1) as [any];
const logOf = (...stamps: string[]) => stamps.map((stamp) => `${stamp} got\n${sip}\n`).join('');
const stepsOf = (times: number[]) => times.slice(1).map((time, at) => time - times[at]!);
const iso = (times: number[]) => times.map((time) => new Date(time).toISOString().slice(0, 19));

const FULL = [
  ...['%F %T:%L', '%Y/%m/%d %T,%L', '%s.%L', '[%s%L]', 'ts=%s.%L000', '%a %b %e %T.%L %Y'],
  ...['%b %e %Y %T.%L UTC:', '%d-%b-%Y %T.%L', '%Y%m%d %T.%L', '%F %r.%L %p', '[%F][%T.%L]'],
  ...['%Y%m%dT%H%M%S.%LZ', '%Y%m%d%H%M%S.%L', 'DEBUG | %Y%m%d-%H%M%S.%L |', '%F_%H-%M-%S.%L'],
  ...['[%d/%b/%Y:%T.%L +0000]', '%F:%T.%L', '%F %r.%L\xE2\x80\xAF%p'],
];
const PARTIAL = [
  ...['%T.%L', '%T:%L', '*%b %e %T.%L:', '%m-%d %T.%L', '[Time:%d-%m@%T.%L]', 'I%m%d %T.%L'],
  ...['%m/%d/%Y %r.%L %p', '%d/%m/%Y %T.%L', '%d.%m.%y %T.%L', '%y/%m/%d %T.%L', '%d %b %T.%L'],
];
const NIGHTS = ['2025-12-31', '2026-02-28', '2024-02-28', '2024-02-29', '2026-03-02', '2026-03-12'];

describe.each(NIGHTS)('in the night after %s', (date) => {
  const start = Date.parse(`${date}T23:59:30.250Z`);
  const times = [0, 29_000, 65_000, 13 * HOUR, 24 * HOUR, 24 * HOUR + 65_000].map(
    (ms) => start + ms,
  );
  const read = (format: string, flags = {}) =>
    readTrace(logOf(...times.map((time) => formatted(format, time))), flags);

  it('full times are exact, and nothing is assumed', async () => {
    for (const format of FULL)
      expect({ format, ...(await read(format)) }).toMatchObject({ format, times, warnings: [] });
  });

  it('other times are exact with --date', async () => {
    for (const format of PARTIAL) {
      const result = await read(format, { date, undated: 'refuse' });
      expect({ format, ...result }).toMatchObject({ format, times, warnings: [] });
    }
  });

  it('and give right durations without it, with one word of what was assumed', async () => {
    for (const format of PARTIAL) {
      const { times: found, warnings } = await read(format);
      expect({ format, steps: stepsOf(found), warnings }).toEqual({
        format,
        steps: stepsOf(times),
        warnings: [expect.stringMatching(/taken to start on \d{4}-\d\d-\d\d; --date/)],
      });
    }
  });
});

it('a line that is out of order at midnight is of the day before', async () => {
  const { times } = await readTrace(logOf('00:00:00.1', '23:59:59.9', '00:00:01'));
  expect(stepsOf(times)).toEqual([-200, 1100]);
});

it('a rotated file goes on from the one before, and one of another node starts again', async () => {
  const files = [logOf('08:00:00', '23:59:00'), logOf('00:00:05'), logOf('08:00:01')];
  const { times, warnings } = await readTrace(files, { date: '2026-03-02' });
  expect(iso(times).slice(2)).toEqual(['2026-03-03T00:00:05', '2026-03-02T08:00:01']);
  expect(warnings).toEqual([expect.stringMatching(/does not go on .* 2026-03-02/)]);
});

it.each(['2026-02-30 10:00:00', '2026-03-02 25:00:00', 'Feb 30 10:00:00', '10:61:00'])(
  'there is no time %s',
  async (stamp) => {
    const { rejects } = await readTrace(logOf(stamp));
    expect(rejects).toEqual([expect.stringMatching(/time on line 1 is unclear/)]);
  },
);

it.each([
  '02:00:00:00:00:01',
  '[2001:db8::10:20:30]',
  'call 1772445600 rings',
  '+12025550142',
  '20120302100000',
  'uptime 00:00:07',
  'Duration: 0:01:05',
  'saved 20260302-100000',
  '20260302-100000.wav',
])('%s is not a time', async (text) => {
  expect((await readTrace(logOf(text))).rejects).toEqual([expect.stringMatching(/no date and/)]);
});

describe.each([
  ['Europe/Berlin', '2026-03-29 01:59:30', '2026-03-29 03:00:35', '2026-03-29T00:59:30'],
  ['Europe/Berlin', '2026-10-25 02:59:30', '2026-10-25 02:00:35', '2026-10-25T00:59:30'],
  ['America/New_York', '2026-11-01 01:59:30', '2026-11-01 01:00:35', '2026-11-01T05:59:30'],
  ['Australia/Sydney', '2026-10-04 01:59:30', '2026-10-04 03:00:35', '2026-10-03T15:59:30'],
  ['America/Santiago', '2026-09-05 23:59:30', '2026-09-06 01:00:35', '2026-09-06T03:59:30'],
])('when clocks in %s change after %s', (timezone, before, after, utc) => {
  const dated = logOf(before, after, after.replace(/35$/, '40'));
  const undated = dated.replace(/^2026\S+ /gm, '');
  const json = [before, after, after.replace(/35$/, '40')].map((time) => ({ time, sip }));

  it.each([dated, undated, JSON.stringify(json)])('--timezone times it (%#)', async (text) => {
    const { times, warnings } = await readTrace(text, { timezone, date: before.slice(0, 10) });
    expect([iso(times)[0], ...stepsOf(times), ...warnings]).toEqual([utc, 65_000, 5000]);
  });

  it.each([dated, undated])('there is a warning without it (%#)', async (text) => {
    const { warnings } = await readTrace(text, { date: before.slice(0, 10) });
    expect(warnings.filter((one) => /clock change.*--timezone/.test(one))).toHaveLength(1);
  });
});

it.each([
  ['2026-03-29 10:59:30', '2026-03-29 12:00:35'],
  ['2026-03-25 01:59:30', '2026-03-25 03:00:35'],
  ['2026-03-29T01:59:30Z', '2026-03-29T03:00:35Z'],
])('an hour from %s is no clock change', async (...stamps) => {
  expect((await readTrace(logOf(...stamps))).warnings).toEqual([]);
});

it('--timezone leaves a time with an offset as it is, and doubts one that clocks skip', async () => {
  const log = logOf('2026-03-29 02:30:00+05:30', '1772445600.0', '2026-03-29 02:30:00');
  const { times, warnings } = await readTrace(log, { timezone: 'Europe/Berlin' });
  expect(iso(times).slice(0, 2)).toEqual(['2026-03-28T21:00:00', '2026-03-02T10:00:00']);
  expect(warnings).toEqual([expect.stringMatching(/skip this time/)]);
});

it('a clock change that the zone does not have on the guessed day asks for --date', async () => {
  const log = `2026-10-01 00:00:00\n\n${logOf('Oct 20 02:59:30', 'Oct 20 02:00:35')}`;
  const { warnings } = await readTrace(log, { timezone: 'Europe/Berlin' });
  expect(warnings.at(-1)).toMatch(/clock change.*--date/);
});
