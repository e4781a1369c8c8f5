import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { eventually } from '../support/eventually.js';
import { hepPacket } from '../support/hep.js';
import { runHopledger } from '../support/hopledger.js';
import { describeWithKafka, kafkaBrokers } from '../support/kafka.js';
import { legEvents } from '../support/leg-events.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { shortCall, shortCallEvents, shortCallSession, TALK_MS } from '../support/short-call.js';

const MIB = 1024 * 1024;
const linesOf = (events: object[]) => events.map((event) => JSON.stringify(event)).join('\n');

let service: Service;

beforeAll(async () => {
  const kafka = kafkaBrokers.length > 0 ? kafkaEnvironment() : {};
  service = await Service.start({ ...kafka, HOPLEDGER_JOIN_HEADERS: 'X-CID,Session-ID' });
});

async function post(body: string | Buffer, headers: Record<string, string> = {}) {
  const response = await service.fetch('/v1/events', {
    method: 'POST',
    body: body as any,
    headers,
  });
  return { status: response.status, ...((await response.json()) as any) };
}

/** Calls with what Postgres cannot hold or index, and then two records that must be rejects. */
function hardRecords(prefix: string) {
  const long = randomBytes(6000).toString('hex');
  const changed = (name: string, change: (event: any) => object) =>
    shortCallEvents(`${prefix}-${name}`).map((event) =>
      JSON.stringify({ ...event, ...change(event) }),
    );
  const records = [
    ...changed('nul', ({ sip }) => ({
      node: 'a\0',
      role: '\0',
      sip: sip.replace(/alice|-nul/g, '$&\0'),
    })),
    ...changed('surrogate', ({ sip }) => ({
      source: '\uDC00',
      sip: sip.replace('home1', '\uD800'),
    })),
    ...changed('icid', ({ sip }) => ({ sip: sip.replace('icid-value=', `$&${long}`) })),
    ...changed('long', ({ sip }) => ({
      node: long,
      sip: sip.replace(/alice|Call-ID: |orig-ioi=/g, `$&${long}`),
    })),
  ].map((text) => Buffer.from(text));
  const notUtf8 = changed('bytes', ({ sip }) => ({ sip: sip.replace('alice', '\xFF\xC3') }));
  const [invite] = shortCallEvents(`${prefix}-rejected`);
  return {
    long,
    records: [
      ...records,
      ...notUtf8.map((text) => Buffer.from(text, 'latin1')),
      Buffer.from(JSON.stringify({ ...invite, time: '0000-01-01T00:00:00Z' })),
      Buffer.from(`{"node":"${prefix}\0\xFF"}`, 'latin1'),
    ],
  };
}

async function expectHardCalls(prefix: string, long: string) {
  const sessions = (await service.sessions()).filter(({ icid }) => icid?.includes(`${prefix}-`));
  expect(sessions.map(({ durationMs }) => durationMs)).toEqual(Array(5).fill(TALK_MS));
  expect(await service.sessions({ icid: `${long}${prefix}-icid` })).toHaveLength(1);
}

describe('POST /v1/events', () => {
  it.each<[string, (events: object[]) => string | Buffer]>([
    ['array', (events) => JSON.stringify(events, null, 2)],
    ['gzip', (events) => gzipSync(linesOf(events))],
    ['utf-16', (events) => Buffer.from(`\uFEFF${linesOf(events)}\r\n\r\n`, 'utf16le')],
    ['text', (events) => events.map(({ time, sip }: any) => `${time}\n${sip}`).join('\n')],
  ])('takes %s, and has committed when it answers', async (name, write) => {
    expect(await post(write(shortCallEvents(name)))).toEqual({
      status: 200,
      accepted: 6,
      rejected: [],
    });
    expect(await service.sessions({ icid: name })).toMatchObject([shortCallSession(name)]);
  });

  it('gives an event without a time the time of receipt', async () => {
    const before = Date.now();
    await service.post([{ sip: shortCall('now')[0]!.sip }]);
    const [{ startedAt }] = await service.sessions({ icid: 'now' });
    expect(Date.parse(startedAt)).toBeGreaterThanOrEqual(before);
  });

  it('reads the charset that is declared', async () => {
    const body = Buffer.from(
      linesOf(shortCallEvents('cyrillic')).replaceAll('proxy', '\xEC\xE8\xF0'),
      'latin1',
    );
    await post(body, { 'Content-Type': 'application/x-ndjson; charset=windows-1251' });
    expect(await service.sessions({ icid: 'cyrillic' })).toMatchObject([
      { hops: [{ node: 'мир' }] },
    ]);
  });

  it('fails no batch for a NUL, bad UTF-8, a very long icid or the year 0', async () => {
    const { records, long } = hardRecords('http');
    expect(
      await post(Buffer.concat(records.flatMap((bytes) => [Buffer.from('\n'), bytes]))),
    ).toEqual({
      status: 200,
      accepted: 30,
      rejected: [
        { index: 30, line: 32, reason: expect.stringContaining('0000-01-01') },
        { index: 31, line: 33, reason: expect.stringContaining('JSON') },
      ],
      warning: expect.stringContaining('line 26 is not UTF-8'),
    });
    await expectHardCalls('http', long);
  });

  it('joins legs by the listed headers, whichever comes first', async () => {
    const request = `Session-ID: ${'5'.repeat(32)}`;
    await service.post(legEvents('leg-c', { request, afterMs: 20 }));
    await service.post(legEvents('leg-a'));
    await service.post(legEvents('leg-b', { request: `X-CID: leg-a\r\n${request}`, afterMs: 10 }));
    expect(await service.sessions({ callId: 'leg-c' })).toMatchObject([
      { callIds: ['leg-a', 'leg-b', 'leg-c'], durationMs: TALK_MS },
    ]);
  });

  it.each([
    ['is announced', { 'Content-Length': 17 * MIB }, 1],
    ['shows while it is sent', {}, 17 * MIB],
  ])('refuses a body over 16 MiB before its end, when that %s', async (_, headers, bytes) => {
    const unfinished = request(`${service.url}/v1/events`, { method: 'POST', headers });
    unfinished.write(Buffer.alloc(bytes, ' '));
    const [response] = await once(unfinished, 'response');
    unfinished.on('error', () => undefined).destroy();
    expect(response.statusCode).toBe(413);
  });

  it.each<[string, Buffer | string, Record<string, string>, number, RegExp]>([
    [
      'that unzips to over 16 MiB',
      gzipSync(Buffer.alloc(17 * MIB, ' ')),
      {},
      413,
      /16 MiB once unzipped/,
    ],
    ['of too many records', '{}\n'.repeat(100_001), {}, 413, /100,000 records/],
    ['of damaged gzip', gzipSync('{}').subarray(0, 12), {}, 400, /gzip/],
    ['in another compression', '{}', { 'Content-Encoding': 'br' }, 415, /only gzip/],
    ['in an unknown charset', '{}', { 'Content-Type': 'text/plain; charset=x' }, 415, /charset/],
    ['that is a capture', Buffer.from('d4c3b2a1', 'hex'), {}, 415, /hopledger import/],
  ])('refuses a body %s', async (_, body, headers, status, detail) => {
    expect(await post(body, headers)).toMatchObject({
      status,
      detail: expect.stringMatching(detail),
    });
  });
});

describe('hopledger import', () => {
  it('writes a file into the ledger, and a second time changes nothing', async () => {
    const input = `${linesOf([...shortCallEvents('import-1'), ...shortCallEvents('import-2')])}\n{"sip":"x"}`;
    const state = async () => ({
      sessions: await service.settledSessions(1, { icid: 'import-1' }),
      records: (await service.records()).filter(({ session }) => session.icid === 'import-1'),
      rejects: await service.sql("SELECT * FROM ledger.rejects WHERE origin LIKE 'stdin:%'"),
    });
    const states = [];
    for (let round = 0; round < 2; round++) {
      expect(await runHopledger(['import', '-'], service.env, input)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/^stdin:13: .*\n12 events, 2 sessions, 1 reject\n$/),
      });
      states.push(await state());
    }
    expect(states[0]).toMatchObject({
      sessions: [shortCallSession('import-1')],
      records: [{}],
      rejects: [{}],
    });
    expect(states[1]).toEqual(states[0]);
  });

  it('insists on the first day of a log that has no year', async () => {
    const [log, callId] = ['test/logs/cisco-ccsip.log', 'a71c09e4@phone.example.com'];
    expect(await runHopledger(['import', log], service.env)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^\S+ the time on line 1 .* --date .*\n0 events, 0 sessions/),
    });
    expect((await runHopledger(['import', '--date', '2025-03-02', log], service.env)).status).toBe(
      0,
    );
    expect(await service.settledSessions(1, { callId })).toMatchObject([
      { startedAt: '2025-03-02T10:00:00.100Z', durationMs: 65_250 },
    ]);
  });
});

describeWithKafka('Kafka', () => {
  it('may carry each message of a call in another form', async () => {
    const [invite, ringing, ok, ack, bye] = shortCall('forms');
    const node = 'hep-101';
    const headers = {
      'Call-ID': 'forms',
      CSeq: '2 BYE',
      From: '<sip:a@a>;tag=a',
      To: '<sip:b@b>;tag=b',
    };
    await publish(service.env, [
      { value: invite!.sip, headers: { node, time: String(invite!.time) } },
      JSON.stringify({ node, time: ringing!.time, sipBase64: btoa(ringing!.sip) }),
      { value: hepPacket(ok!.sip, { time: ok!.time }) },
      JSON.stringify({ jsonrpc: '2.0', method: 'E_SIP', params: { node, ...ack } }),
      JSON.stringify({ node, time: bye!.time, method: 'BYE', headers }),
    ]);
    await eventually(async () => {
      const [session] = await service.sessions({ icid: 'forms' });
      expect(session).toMatchObject({ ...shortCallSession('forms'), hops: [{ node }] });
      expect((await service.get(`/v1/sessions/${session.id}/timeline`)).items).toHaveLength(5);
    });
  });

  it('fails no batch for a NUL, bad UTF-8, a very long icid or the year 0', async () => {
    const { records, long } = hardRecords('kafka');
    await publish(
      service.env,
      records.map((value) => ({ key: 'one partition', value })),
    );
    const rejects = await eventually(async () => {
      const rows = await service.sql(
        "SELECT code, bytes FROM ledger.rejects WHERE origin LIKE 'kafka:%' ORDER BY code",
      );
      expect(rows.map(({ code }) => code)).toEqual(['bad-json', 'bad-time']);
      return rows;
    });
    expect(rejects[0].bytes.equals(records.at(-1))).toBe(true);
    await expectHardCalls('kafka', long);
  });

  it('takes simulated traffic, and the ledger has its true totals', async () => {
    const options = ['--calls', '60', '--start', '2026-04-01T00:00:00Z'];
    const { sessions, answered, durationMs } = JSON.parse(
      (await runHopledger(['simulate', ...options], service.env)).stdout,
    );
    expect(sessions).toBe(60);
    await eventually(async () => {
      const totals = await service.sql(
        `SELECT count(*)::int AS sessions, count(answered_at)::int AS answered, sum(duration_ms)::int AS "durationMs"
         FROM charging.sessions WHERE started_at BETWEEN '2026-03-31' AND '2026-04-02'`,
      );
      expect(totals).toEqual([{ sessions, answered, durationMs }]);
    });
  });
});
