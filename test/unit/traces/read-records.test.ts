import { Readable } from 'node:stream';

import { describe, expect, it } from '@jest/globals';

import { readRecord } from '../../../src/events/input-record.js';
import { readRecords } from '../../../src/traces/read-records.js';
import { shortCall, shortCallEvents } from '../../support/short-call.js';

/** The events and rejects of an input. They must not depend on where its chunks end. */
async function read(input: string | Buffer, options = {}, time: number | null = null) {
  const bytes = Buffer.from(input);
  const results: any[][] = [];
  for (const size of bytes.length > 20_000 ? [65_536, 1001] : [65_536, 1, 7]) {
    const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
      bytes.subarray(at * size, (at + 1) * size),
    );
    const result = [];
    for await (const record of readRecords(Readable.from(chunks), 'f', { time }, options))
      result.push({ origin: record.origin, ...readRecord(record) });
    results.push(result);
  }
  for (const result of results.slice(1)) expect(result).toEqual(results[0]);
  return results[0]!;
}

const outline = (results: any[]) =>
  results.map(({ origin, code }) => `${origin} ${code ?? 'event'}`);

describe('JSON', () => {
  const events = shortCallEvents().map((event) => ({ ...event, node: 'zürich {"[\\' }));
  const lines = events.map((event) => JSON.stringify(event));
  const [line = ''] = lines;

  it.each([
    ['lines with CRLF and blank lines', `\r\n${lines.join('\r\n\r\n')}`],
    ['lines with CR alone', lines.join('\r')],
    ['lines with commas', lines.join(',\n')],
    ['files put end to end, each with a mark', lines.map((text) => `\uFEFF${text}`).join('')],
    ['lines with remarks', `# calls\n\`\`\`json\n${lines.join('\n// next\n')}\n\`\`\``],
    [
      'an array with remarks and spare commas',
      `[\n// a, b]\n${lines.join(',').replaceAll('"}', '",}')},]`,
    ],
    ['an array on one line', JSON.stringify(events)],
    ['a pretty array', JSON.stringify(events, null, '\t')],
    ['two arrays', JSON.stringify(events.slice(0, 2)) + JSON.stringify(events.slice(2))],
    ['pretty objects', events.map((event) => JSON.stringify(event, null, 2)).join('\n')],
    ['UTF-16LE', Buffer.from(`\uFEFF${lines.join('\n')}`, 'utf16le')],
    ['UTF-16BE without a mark', Buffer.from(lines.join('\n'), 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(lines.join('\n'), 'latin1')],
  ])('as %s gives the same events', async (_, input) => {
    expect(await read(input)).toMatchObject(
      events.map(({ time, node }) => ({ time: Date.parse(time), node })),
    );
  });

  it('in another code page is read as declared, and else with a word of the guess', async () => {
    const input = Buffer.from(`\n${line.replace('zürich', '\xEC\xE8\xF0')}`, 'latin1');
    const guesses = new Set();
    const onGuess = (at: number) => guesses.add(at);
    expect((await read(input, { encoding: 'windows-1251', onGuess }))[0].node).toMatch(/^мир/);
    expect([...guesses]).toEqual([]);
    await read(input, { onGuess });
    expect([...guesses]).toEqual([2]);
  });

  it('loses no neighbour of a line that is cut short, wherever that is', async () => {
    const short = '{"a":[1,{"b":"c\\"d"}], "e":2}';
    for (let length = 1; length < short.length; length++) {
      expect(
        outline(await read(`${short.slice(0, length)}\n${line}\n${short.slice(0, length)}`)),
      ).toEqual(['f:1 bad-json', 'f:2 event', 'f:3 bad-json']);
    }
  });

  it('gives one reject for each thing that is no event, with its line', async () => {
    const huge = JSON.stringify({ sip: 'x'.repeat(300_000) });
    expect(outline(await read(`Export "1\r\n${line}\r\n[1,2]\r\n${huge}\r\n${line}`))).toEqual([
      'f:1 bad-json',
      'f:2 event',
      'f:3 bad-json',
      'f:4 too-large',
      'f:5 event',
    ]);
    expect(outline(await read(`[null,"a,]",[1,2],\n${line},7]`))).toEqual([
      ...['f:1 bad-json', 'f:1 bad-json', 'f:1 bad-json', 'f:2 event', 'f:2 bad-json'],
    ]);
  });

  it('is known although it starts in the middle of an event', async () => {
    expect(outline(await read(`${line.slice(10)}\n${line}`))).toEqual([
      'f:1 bad-json',
      'f:2 event',
    ]);
  });

  it('tells of an array that is never closed', async () => {
    expect(await read(`[${line},`)).toMatchObject([
      {},
      { reason: expect.stringMatching(/never closed/) },
    ]);
  });

  it.each(['', ' \n', '[]', '\uFEFF[ ]\n'])('%j holds nothing', async (input) => {
    expect(await read(input)).toEqual([]);
  });
});

describe('SIP text', () => {
  const call = shortCall();
  const ENDS = '192.0.2.1:5060 -> 192.0.2.2:5080';
  const iso = (time: number) => new Date(time).toISOString();
  const slashed = (time: number) =>
    `${iso(time).replace('T', ' ').replaceAll('-', '/').slice(0, -1)}000`;
  const each = (write: (time: number, sip: string) => string) =>
    call.map(({ time, sip }) => write(time, sip)).join('');
  const dotted = (sip: string) => sip.replaceAll('\r', '.');
  const flat = (sip: string) => sip.replace(/[\r\n]/g, '.');
  const sngrep = each((time, sip) => `${slashed(time)} ${ENDS}\n${sip}\n\n`);

  it.each([
    ['sngrep', sngrep],
    ['sngrep, through Windows', Buffer.from(`\uFEFF${sngrep.replaceAll('\n', '\r\n')}`, 'utf16le')],
    [
      'ngrep -W byline',
      `interface: lo\n${each((time, sip) => `#\nU ${slashed(time)} ${ENDS} #1\n${dotted(sip)}\n`)}#exit\n6 received\n`,
    ],
    ['ngrep -q -W byline', each((time, sip) => `\nU ${slashed(time)} ${ENDS}\n${dotted(sip)}\n`)],
    ['ngrep -W single', each((time, sip) => `#\nU ${slashed(time)} ${ENDS} #1 ${flat(sip)}\n`)],
    [
      'ngrep, wrapped',
      each(
        (time, sip) => `#\nU ${slashed(time)} ${ENDS}\n${flat(sip).replace(/.{1,75}/g, '  $&\n')}`,
      ),
    ],
    [
      'ngrep, of TCP segments',
      each((time, sip) =>
        [sip.slice(0, 100), sip.slice(100)]
          .map((part) => `#\nT ${slashed(time)} ${ENDS} [AP] #1\n${dotted(part)}\n`)
          .join(''),
      ),
    ],
    [
      'a ticket',
      `Hello, we expected SIP/2.0 486 Busy Here.\n\n${each((time, sip) => `At ${iso(time)}:\n\`\`\`\n${sip.trim()}\n\`\`\`\n\nThen this.\n`)}`,
    ],
    ['a quoted mail', each((time, sip) => `${iso(time)}\n${sip}`).replace(/^(?=.)|(?<=\n)/g, '> ')],
    [
      'a log with the time on the first line',
      each((time, sip) => `[${iso(time)}] DEBUG got ${sip.trim()}\n`),
    ],
    [
      'a log that indents',
      each(
        (time, sip) =>
          `recv 9 bytes at ${slashed(time)}:\n   -----\n${sip.replace(/^(?=.)/gm, '   ')}   -----\n`,
      ),
    ],
    [
      'a paste with every line doubled',
      each((time, sip) => `${iso(time)}\n\n${sip.replaceAll('\r\n', '\n\n')}`),
    ],
  ])('from %s gives the messages and their times', async (_, input) => {
    const expected = await read(call.map((event) => JSON.stringify(event)).join('\n'));
    const essence = ({ time, message, reason }: any) => ({
      time,
      reason,
      ...message,
      body: message?.body.trim(),
    });
    expect((await read(input)).map(essence)).toEqual(expected.map(essence));
  });

  it('keeps the addresses of a packet', async () => {
    expect((await read(sngrep))[0]).toMatchObject({
      origin: 'f:2',
      source: '192.0.2.1:5060',
      destination: '192.0.2.2:5080',
    });
  });

  it('finds the next message where a body was left out', async () => {
    const input = each((_, sip) => sip.replace(/v=0[^]*/, ''));
    expect((await read(input, {}, 5)).map(({ message }) => message.status)).toEqual([
      null,
      180,
      200,
      null,
      null,
      200,
    ]);
  });

  it('does not take a message in a body for one of its own', async () => {
    const body = call[2]!.sip;
    const [outer, next] = shortCall('c2', { type: 'message/sip', body });
    expect(await read(outer!.sip + next!.sip, {}, 5)).toMatchObject([
      { message: { callId: 'c2', body } },
      { message: { status: 180 } },
    ]);
  });

  it.each(['03/02/2026 10:00:00', '10:00:00.123', '2026-03-02 10:00:00 CET'])(
    'does not guess the time %s',
    async (time) => {
      expect(await read(`\n${time}\n${call[0]!.sip}`, {}, 5)).toMatchObject([
        { origin: 'f:3', code: 'bad-time', reason: expect.stringContaining('line 2') },
      ]);
    },
  );

  it('gives no time of receipt to a message among timed ones', async () => {
    const results = await read(`${iso(call[2]!.time)}\n${call[2]!.sip}${call[4]!.sip}`, {}, 5);
    expect(results.map(({ code }) => code)).toEqual([undefined, 'missing-time']);
  });

  it('names a header line that was wrapped, even the last', async () => {
    const wrapped = call[0]!.sip.replace(';orig-ioi', '\r\n$&');
    for (const sip of [wrapped, wrapped.replace(/Content-Type[^]*/, '')])
      expect((await read(sip, {}, 5))[0].reason).toMatch('line 8 is not a header');
  });

  it('names headers whose request line was wrapped', async () => {
    const wrapped = call[4]!.sip.replace(' SIP/2.0', '\r\nSIP/2.0');
    expect(outline(await read(call[2]!.sip + wrapped, {}, 5))).toEqual([
      'f:1 event',
      'f:11 not-sip',
    ]);
  });

  it('says so once if there is none', async () => {
    expect(await read('time,node\n1,a\n2,b\n')).toMatchObject([
      { reason: expect.stringMatching(/neither JSON/) },
    ]);
  });
});

it('names a kind of file that it cannot read', async () => {
  await expect(read('PK\x03\x04rest')).rejects.toThrow(/zip archive/);
});
