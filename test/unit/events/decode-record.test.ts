import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';

import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { decodeEvents, decodeRecord } from '../../../src/events/decode-record.js';
import { decodeText } from '../../../src/events/text.js';
import { parseTime } from '../../../src/events/time.js';
import { hepChunk, hepPacket } from '../../support/hep.js';

const TEN = Date.UTC(2026, 2, 2, 10);
const sip = 'BYE sip:bob@b.example SIP/2.0\r\nCall-ID: c1\r\nCSeq: 2 BYE\r\n\r\n';
const message = { method: 'BYE', uri: 'sip:bob@b.example', status: null, callId: 'c1', cseq: 2 };
const headers = { 'Call-ID': 'c1', CSeq: '2 BYE' };

function decode(value: unknown, defaults: any = { time: 5 }): any {
  const isRaw = typeof value === 'string' || Buffer.isBuffer(value);
  return decodeRecord(Buffer.from(isRaw ? value : JSON.stringify(value)), defaults);
}

describe("a record in the Schema Registry's framing", () => {
  const framed = (value: Buffer | string) =>
    Buffer.concat([Buffer.of(0, 0, 1, 0x86, 0xa1), Buffer.from(value)]);

  it('is read if it is JSON, with all its messages', () => {
    const bytes = framed(JSON.stringify({ time: TEN, sip: sip + sip }));
    expect(decodeEvents(bytes, { time: null })).toMatchObject(
      Array(2).fill({ time: TEN, message }),
    );
  });

  it.each([
    ['Avro', `\x76${sip}`],
    ['Protobuf', `\x00\x0a\x3b${sip}`],
  ])('is named in its reject if it is %s', (name, value) => {
    expect(decode(framed(value)).reason).toMatch(new RegExp(`${name}.*schema id 100001`));
  });

  it('is not mistaken for UTF-16, nor UTF-16 for it', () => {
    const wide = Buffer.from(JSON.stringify({ sip }), 'utf16le').swap16();
    expect(decode(wide)).toMatchObject({ message });
  });
});

describe('an address that names no host', () => {
  it.each([
    '0.0.0.0',
    '0.0.0.0:5060',
    '::',
    '[::]:5060',
    'udp:0.0.0.0:5060',
    '[0:0:0:0:0:0:0:0]:1',
  ])('is unknown: %s', (source) => {
    const destination = '[::1]:5060';
    const expected = { source: null, destination, hasBlankAddress: true };
    expect(decode({ sip, source, destination })).toMatchObject(expected);
  });

  it('is unknown in HEP too', () => {
    const chunks = [3, 4].map((type) => hepChunk(type, Buffer.alloc(4)));
    expect(decode(hepPacket(sip, { chunks }))).toMatchObject({ source: null, destination: null });
  });
});

describe('a JSON event', () => {
  const seen = { node: 'n', role: 'AS', direction: 'in', source: 'a:1', destination: 'b:2' };

  it('keeps all its fields', () => {
    expect(decode({ time: TEN, ...seen, sip })).toMatchObject({ time: TEN, ...seen, message });
  });

  it('takes the defaults for what is absent, null or empty', () => {
    expect(decode({ sip, time: '', node: null })).toMatchObject({ time: 5, node: 'unknown' });
    expect(decode({ sip }, { time: 5, node: 'k\0' }).node).toBe('k\uFFFD');
    expect(decode({ sip }, { time: null }).code).toBe('missing-time');
  });

  it.each([
    ['keys in any case', { Time: TEN, NODE: 7, sip }],
    ['keys with separators', { time: TEN, node: '7', sip_base64: btoa(sip) }],
    ['the names that scripts use', { ts: `${TEN / 1000}.000001`, node: '7', sip64: btoa(sip) }],
    ['a synonym beside the right name', { timestamp: 1, time: TEN, node: '7', sip }],
    ['fields', { time: TEN, node: '7', method: 'bye', uri: message.uri, headers }],
    ['JSON-RPC', { jsonrpc: '2.0', method: 'E_SIP', params: { time: TEN, node: '7', sip } }],
    ['a byte-order mark', `\uFEFF ${JSON.stringify({ time: TEN, node: '7', sip })}\n`],
    ['UTF-16', Buffer.from(JSON.stringify({ time: TEN, node: '7', sip }), 'utf16le')],
  ])('may have %s', (_, value) => {
    expect(decode(value)).toMatchObject({ time: TEN, node: '7', message });
  });

  it('may give a response as fields, with lists, compact names and a bare CSeq', () => {
    const parts = {
      status: '200',
      method: 'BYE',
      headers: { i: 'c1', cseq: 2, v: ['a', 'b\r\n c'] },
    };
    expect(decode(parts).message).toMatchObject({
      ...{ status: 200, method: 'BYE', callId: 'c1', cseq: 2 },
      headers: [{}, {}, { name: 'via', value: 'a' }, { name: 'via', value: 'b c' }],
    });
  });
});

it('a correlation id comes from HEP chunk 17 or from JSON, and never costs the event', () => {
  expect(decode(hepPacket(sip, { chunks: [hepChunk(17, 'c0')] })).correlationId).toBe('c0');
  expect(decode({ sip, correlation_id: 'c0' }).correlationId).toBe('c0');
  expect(decode({ sip, correlationId: {} })).toMatchObject({ correlationId: undefined, message });
});

it('a bare SIP message takes its node and time from the defaults', () => {
  expect(decode(sip, { time: TEN, node: 'n' })).toMatchObject({ time: TEN, node: 'n', message });
});

describe('a HEP3 packet', () => {
  it('gives its time, agent and addresses', () => {
    expect(decode(hepPacket(sip, { time: TEN + 7 }))).toMatchObject({
      ...{ time: TEN + 7, node: 'hep-101', message },
      ...{ source: '192.0.2.1:5060', destination: '192.0.2.2:5080' },
    });
  });

  it('is not given the address of an earlier one', () => {
    for (let at = 0; at < 10_000; at++) {
      const [high, low] = [at >> 8, at & 0xff];
      const chunks = [
        hepChunk(3, Buffer.from([10, 0, high, low])),
        hepChunk(8, Buffer.from([high, low])),
      ];
      const { source, destination } = decode(hepPacket(sip, { chunks }));
      expect(`${source} ${destination}`).toBe(`10.0.${high}.${low}:5060 192.0.2.2:${at}`);
    }
  });

  it("may name its node, and have a vendor's chunks", () => {
    const chunks = [hepChunk(19, 'sbc1'), hepChunk(15, 'not this', 2)];
    expect(decode(hepPacket(sip, { chunks }))).toMatchObject({ node: 'sbc1', message });
  });

  it.each([gzipSync, deflateSync, deflateRawSync])('may be compressed (%#)', (compress) => {
    const chunks = [hepChunk(16, compress(sip))];
    expect(decode(hepPacket(null, { chunks })).message).toMatchObject(message);
  });
});

it.each<[string, unknown, string, RegExp]>([
  ['nothing', ' \r\n', 'empty', /empty/],
  ['over 256 KiB', { sip: sip + 'x'.repeat(262_144) }, 'too-large', /256 KiB/],
  ['broken JSON', '{"sip":', 'bad-json', /broken/],
  ['an array', [{ sip }], 'bad-json', /not one object/],
  ['no message', { time: TEN }, 'bad-field', /sip, sipBase64 and headers/],
  ['two times', { time: 1, TIME: 2, sip }, 'bad-field', /time is given twice/],
  ['a node that is no text', { node: {}, sip }, 'bad-field', /node is \{\}/],
  ['bad base 64', { sipBase64: sip }, 'bad-field', /base 64/],
  ['a bad status', { status: 99, headers }, 'bad-field', /status is "99"/],
  ['year 0', { time: '0000-01-01T00:00:00Z', sip }, 'bad-time', /0000-01-01/],
  [
    'a deeply nested time',
    `{"sip":${JSON.stringify(sip)},"time":${'['.repeat(1e5)}${']'.repeat(1e5)}}`,
    'bad-time',
    /^time is a deeply nested value/,
  ],
  ['no Call-ID', sip.replace('Call-ID', 'X'), 'missing-call-id', /Call-ID/],
  ['no CSeq', sip.replace('CSeq', 'X'), 'missing-cseq', /CSeq/],
  ['prose', 'hello', 'not-sip', /first line/],
  ['RTCP in HEP', hepPacket('{}', { payloadType: 5 }), 'not-sip', /HEP/],
  ['half a HEP packet', hepPacket(sip).subarray(0, 50), 'bad-hep', /as long as/],
  ['a HEP chunk of no length', hepPacket(sip, { chunks: [Buffer.alloc(6)] }), 'bad-hep', /chunk/],
  [
    'a HEP payload that inflates past the limit',
    hepPacket(null, { chunks: [hepChunk(16, gzipSync(Buffer.alloc(1e6)))] }),
    'too-large',
    /inflates/,
  ],
])('a record with %s is rejected, with the cause', (_, value, code, reason) => {
  expect(decode(value)).toEqual({ code, reason: expect.stringMatching(reason) });
});

it('gives only text that Postgres can hold, whatever bytes are changed', () => {
  const odd = 'x\0\uD800';
  const samples = [
    JSON.stringify({ node: odd, role: odd, source: odd, sip: sip.replace('c1', odd) + odd }),
    JSON.stringify({ method: 'BYE', uri: odd, body: odd, headers: { ...headers, [odd]: odd } }),
    sip.replace('c1', odd),
    hepPacket(sip + odd, { chunks: [hepChunk(19, odd)] }),
  ].map((sample) => Buffer.from(sample));
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  fc.assert(
    fc.property(fc.constantFrom(...samples), changes, (sample, changed) => {
      const bytes = Buffer.from(sample);
      for (const [at, byte] of changed) bytes[at % bytes.length] = byte;
      const result = decode(bytes);
      expect(result.code).not.toBe('unprocessable');
      JSON.stringify(result, (_, value) => {
        if (typeof value === 'string') expect(value).not.toMatch(/[\0\p{Cs}]/u);
        return value;
      });
    }),
    { seed: 1, numRuns: 1000 },
  );
});

describe('text', () => {
  const utf16 = Buffer.from('\uFEFFa: é', 'utf16le');

  it.each([
    ['UTF-8 with a mark', Buffer.from('\uFEFFa: é')],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
    ['UTF-16 without a mark', utf16.subarray(2)],
  ])('in %s is read without a guess', (_, bytes) => {
    expect(decodeText(bytes)).toEqual({ text: 'a: é', guessedAtLine: null });
  });

  it('keeps its UTF-8 beside stray bytes, which are read as Windows-1252', () => {
    const bytes = Buffer.concat([Buffer.from('é😀\n'), Buffer.from([0x80, 0xe9])]);
    expect(decodeText(bytes)).toEqual({ text: 'é😀\n€é', guessedAtLine: 2 });
  });
});

describe('a time', () => {
  it.each([
    '2026-03-02T10:00:00.250Z',
    '2026-03-02 10:00:00,250999',
    '2026/03/02 10:00:00.25 UTC',
    '2026-03-02t15:30:00.250+05:30',
    '2026-03-02 9:00:00.250 -0100',
    '2026-03-02 11:00:00.250+01',
    '1772445600.25',
    1772445600.25,
    1772445600250,
    ' 1772445600250999 ',
    '1772445600250000000',
  ])('may be written %p', (value) => expect(parseTime(value)).toBe(TEN + 250));

  it('may be a leap second', () => {
    expect(parseTime('2016-12-31T23:59:60.500Z')).toBe(Date.UTC(2017, 0, 1) - 1);
  });

  it.each([
    '03/02/2026 10:00:00',
    '2026-02-30T10:00:00.000Z',
    '2026-03-02 10:00:00 CET',
    '2026-03-02T10:00:00+25:00',
    '2026-03-02',
    20260302100000,
    -1,
  ])('is not guessed from %p', (value) => expect(parseTime(value)).toBeNull());
});
