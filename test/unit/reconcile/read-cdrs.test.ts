import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { describe, expect, it } from '@jest/globals';

import { readCdrs, type CdrOptions } from '../../../src/reconcile/cdrs/read-cdrs.js';
import { isFormOf, keyOf, plainNumber } from '../../../src/reconcile/numbers.js';
import { TimeZone } from '../../../src/traces/index.js';
import { scratchFolder } from '../../support/scratch-folder.js';

const path = join(await scratchFolder(), 'calls.csv');

async function read(content: string | Buffer, options: Partial<CdrOptions> = {}) {
  await writeFile(path, content);
  const said: string[] = [];
  const say = (message: string) => said.push(message.replace(path, ''));
  const file = await readCdrs(path, { ...options, say });
  const calls = Array.from({ length: file.length }, (_, row) => {
    const time = new Date(file.time.at(row)).toISOString().replace(/(\.000)?Z/, '');
    return `${time} ${file.textsAt(row).called} ${file.durationMs.at(row) / 1000}`;
  });
  return { file, calls, said };
}

const CALL = '2026-12-24T10:00:00 +12025550151 65';
const PLAIN = 'time,called,duration\n2026-12-24 10:00:00,+12025550151,65\n';

const asterisk = (
  channel: string,
  peer: string,
  answer: string,
  end: string,
  billsec: number,
  more = '',
) =>
  `"","101","+12025550151","c","""A, B"" <101>","${channel}","${peer}","Dial","SIP/x,30","2026-12-24 09:59:50",${answer && `"2026-12-24 ${answer}"`},"2026-12-24 ${end}",99,${billsec},"${answer ? 'ANSWERED' : 'BUSY'}","DOCUMENTATION"${more}\n`;

describe('one call is read alike', () => {
  // prettier-ignore
  it.each<[string, string | Buffer, Partial<CdrOptions>?]>([
    ['from Asterisk, by billsec', asterisk('SIP/a-1', 'SIP/b-2', '10:00:00', '10:01:05', 65)],
    ['from Asterisk with every optional column', asterisk('SIP/a-1', 'SIP/b-2', '10:00:00', '10:01:05', 65, ',"1798106390.1","","","1798106390.1",7')],
    ["from Asterisk's table", 'calldate,clid,src,dst,channel,dstchannel,duration,billsec,disposition\n2026-12-24 10:00:00,,101,+12025550151,SIP/a-1,SIP/b-2,75,65,ANSWERED'],
    ['from FreeSWITCH', '"Ann","101","+12025550151","default","2026-12-24 09:59:50","2026-12-24 10:00:00","2026-12-24 10:01:05","75","65","NORMAL_CLEARING","u1","u2","","PCMU","PCMU"'],
    ["from Kamailio's lines", '1798106400|1798106465|65.000000|101|+12025550151|200|a@b'],
    ["from Kamailio's table, as psql prints it", ' id | start_time | end_time | duration | dst_user\n----+---+---\n 1 | 2026-12-24 10:00:00 | 2026-12-24 10:01:05 | 65.000 | +12025550151\n(1 row)\n'],
    ['under a title, among empty rows', 'sep=;\nInvoice 12, December\n\nDate;Time;Destination;Dialled number;Length\n;;;;\n24.12.2026;10:00;USA;+1 (202) 555-0151;00:01:05\n\n'],
    ['in German', 'Datum;Uhrzeit;Zielrufnummer;Dauer (Sek.)\n24.12.26;10:00:00;+12025550151;65,0\nSumme;;;65,0'],
    ['in French and Windows-1252', Buffer.from('Date et heure;Numéro appelé;Durée\n24/12/2026 10:00:00;+12025550151;1m 5s', 'latin1')],
    ['in American', 'Call Date\tTo\tCall Duration (mm:ss)\r12/24/2026 10:00:00 AM\tsip:+12025550151@x\t1:05\r'],
    ['with the name of a month', 'Start,B-Number,Seconds\n24-Dec-26 10:00:00,="+12025550151",6.5E+01'],
    ['with an offset', 'timestamp,callee,durationMs\n2026-12-24T11:00:00+01:00,+12025550151,65000'],
    ['in Unix milliseconds', 'connect_time,dnis,talk time\n1798106400000,+12025550151,65'],
    ["in a spreadsheet's days", 'time,called,duration\n46380.4166666667,+12025550151,65'],
    ['without separators in its time', 'time,called,duration\n20261224100000,+12025550151,65'],
    ['by its answer and end', 'Answered,Ended,Called\n2026-12-24 10:00:00,2026-12-24 10:01:05,+12025550151'],
    ['by its end', 'End time,Called,Duration\n2026-12-24 10:01:05,+12025550151,65'],
    ['with a byte order mark', `\uFEFF${PLAIN}`],
    ['in UTF-16', Buffer.from(`\uFEFF${PLAIN}`, 'utf16le')],
    ['gzipped', gzipSync(PLAIN)],
    ['in a named zone', PLAIN.replace('10:', '11:'), { timezone: TimeZone.named('Europe/Berlin')! }],
    ['by the headers in --map', 'Kiedy,Dokąd,Ile\n2026-12-24 10:00:00,+12025550151,65', { map: { time: 'kiedy', called: 'Dokąd', duration: '3' } }],
    ['by the numbers in --map', '65,+12025550151,2026-12-24 10:00:00', { map: { time: '3', called: '2', duration: '1' } }],
  ])('%s', async (...[, content, options]) => {
    const { calls, file } = await read(content, options);
    expect([calls, file.unreadable]).toEqual([[CALL], 0]);
  });
});

it("reads Kamailio's bare table, and says that it has no numbers", async () => {
  const row = '1,2026-12-24 10:00:00,2026-12-24 10:01:05,65.027';
  for (const content of [row, `id,start_time,end_time,duration\n${row}`]) {
    expect(await read(content)).toMatchObject({
      calls: ['2026-12-24T10:00:00  65.027'],
      said: [expect.stringContaining('--map called=')],
    });
  }
});

it.each<[string, string[], number[], Partial<CdrOptions>?]>([
  ['Minutes', ['1,5', '2'], [90, 120]],
  ['Duration', ['1,5'], [90], { durationUnit: 'min' }],
  ['Duration (hh:mm)', ['1:05'], [3900]],
  ['Duration', ['6,027', '7,100'], [6.027, 7.1]],
  ['Duration', ['1.250', '6,5', '1.250,5'], [1250, 6.5, 1250.5]],
  ['Duration', ['1,250', '6', '7'], [1250, 6, 7], { decimal: '.' }],
])('reads %s of %j as %j seconds', async (...[header, cells, seconds, options]) => {
  const rows = cells.map((cell) => `2026-12-24 10:00:00;123;${cell}\n`).join('');
  const { calls } = await read(`time;to;${header}\n${rows}`, options);
  expect(calls.map((call) => Number(call.split(' ')[2]))).toEqual(seconds);
});

it('takes the order of day and month from any row, however late, or from the flag', async () => {
  const early = `time,to,duration\n${'03/04/2026 10:00:00,123,5\n'.repeat(6000)}`;
  expect((await read(`${early}03/13/2026 10:00:00,123,5`)).calls[0]).toMatch(/^2026-03-04/);
  expect((await read(`${early}13/04/2026 10:00:00,123,5`)).calls[0]).toMatch(/^2026-04-03/);
  expect((await read(early, { dateOrder: 'mdy' })).calls[0]).toMatch(/^2026-03-04/);
});

// prettier-ignore
it.each<[string | Buffer, RegExp]>([
  ['time,to,duration\n03/04/2026 10:00:00,123,5', /line 2 is unclear; give --date-order dmy or --date-order mdy/],
  ['time;to;duration\n2026-12-24 10:00;123;5\n2026-12-24 10:00;123;1,250', /line 3.*--decimal/],
  ['time,called,callee,duration\n2026-12-24 10:00,123,456,5', /--map "called=called"/],
  ['time,whom,duration\n2026-12-24 10:00,123,5', /no column was found for called among: time, whom.*--map/],
  [Buffer.from('504b030414000600', 'hex'), /workbook.*save .* as CSV/],
  [Buffer.from('d0cf11e0a1b11ae1', 'hex'), /workbook.*save .* as CSV/],
  [`${PLAIN}2026-12-24 10:00:00,"123,5\n2026-12-24 10:00:00,123,5\n`, /quote on or after line 3/],
  [gzipSync(PLAIN).subarray(0, -9), /cut short/],
  ['time,to,duration\n', /no rows/],
  ['\n', /empty/],
])('refuses what it would have to guess, and says what to do: %#', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

it('names each row that it cannot read, and each that it takes for a total', async () => {
  const { calls, said, file } = await read(
    [
      'time,called,duration,note',
      '2026-12-24 10:00:00,+12025550151,65,"two\r\nlines"',
      '2026-02-30 10:00:00,+12025550151,65,',
      '2026-12-24 10:00:00,+12025550151,-5,',
      '2026-12-24 10:00:00,1.20256E+10,65,',
      '2026-12-24 10:00:00,+12025550151,65,5,x',
      '2026-12-24 10:00:00,+1202',
      'time,called,duration,note',
      '2026-12-24 10:00:00,+12025550151,,Total Telecom',
      'Total,,195,',
    ].join('\r\n'),
  );
  expect([calls, file.unreadable]).toEqual([[CALL], 6]);
  expect(said).toEqual([
    ':4: the time "2026-02-30 10:00:00" cannot be read',
    ':5: the duration "-5" cannot be read',
    ':6: a spreadsheet has cut the number to 1.20256E+10; save that column as text',
    ':7: it has 5 cells where the header has 4',
    ':8: the row is cut short',
    ':10: the duration "" cannot be read',
    ':11: taken for a total or a remark: Total 195',
  ]);
});

it("makes one call of an Asterisk channel's rows, but not of a row that is there twice", async () => {
  const other = asterisk('SIP/a-9', 'SIP/b-8', '10:00:00', '10:00:07', 7);
  const { calls, file } = await read(
    asterisk('SIP/a-1', 'SIP/b-2', '', '09:59:55', 0) +
      asterisk('SIP/a-1', 'SIP/b-3', '10:00:00', '10:00:20', 19) +
      other +
      asterisk('SIP/a-1', 'SIP/b-4', '10:00:20', '10:01:05', 44) +
      other +
      asterisk('SIP/a-1', 'SIP/b-5', '11:00:00', '11:00:09', 9),
  );
  expect(calls.map((call) => call.split(' ')[2])).toEqual(['65', '7', '7', '9']);
  expect(file.unanswered).toBe(1);
});

it.each([
  ['0049 30 1234567', '+49301234567', true],
  ['030/1234567', '+49301234567', true],
  ['90301234567', '+49301234567', true],
  ['+49 (0)30 1234567', '0301234567', true],
  ['7788#12025550151', '+12025550151', true],
  ['92025550151', '+12025550151', true],
  ['+49301234XXX', '+49301234567', true],
  ['+49301235XXX', '+49301234567', false],
  ['13035550151', '+12025550151', false],
  ['+442025550151', '+12025550151', false],
  ['151', '+12025550151', false],
])('%s as a form of %s is %s', (written, known, expected) => {
  const number = plainNumber(written);
  expect(isFormOf(number, known) && [0, keyOf(known)].includes(keyOf(number))).toBe(expected);
});
