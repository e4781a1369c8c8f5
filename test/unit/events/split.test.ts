import { gzipSync } from 'node:zlib';

import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { pushPackets, readEvents, type InputRecord } from '../../../src/events/input-record.js';
import { hepChunk, hepPacket } from '../../support/hep.js';

const recordOf = (bytes: Buffer | string) => ({
  origin: 'kafka:t/0@7',
  bytes: Buffer.from(bytes),
  defaults: { time: 5 },
});
const read = (bytes: Buffer | string): any[] => readEvents(recordOf(bytes));
const gist = (events: any[]) => events.map((event) => event.code ?? event.message.callId);

function sip(callId: string, body: Buffer | string = '', type = 'text/plain', length?: number) {
  const head = [
    callId.startsWith('r') ? 'SIP/2.0 200 OK' : 'INFO sip:b@b.example SIP/2.0',
    `Call-ID: ${callId}`,
    'CSeq: 2 INFO',
    ...(body ? [`Content-Type: ${type}`] : []),
    `Content-Length: ${length ?? Buffer.byteLength(body)}`,
  ];
  return Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`), Buffer.from(body)]);
}

describe('a record of several HEP packets', () => {
  function split(...parts: Buffer[]) {
    const records: InputRecord[] = [];
    pushPackets(records, recordOf(Buffer.concat(parts)));
    return records.map((record) => [record.origin, ...gist(readEvents(record))]);
  }

  it('becomes a record for each, and a bad one costs only itself', () => {
    const [a, b] = [hepPacket(sip('a')), hepPacket(sip('b'))];
    expect(split(a, hepPacket('hello'), b, a.subarray(0, 40))).toEqual([
      ['kafka:t/0@7#0', 'a'],
      ['kafka:t/0@7#1', 'not-sip'],
      ['kafka:t/0@7#2', 'b'],
      ['kafka:t/0@7#3', 'bad-hep'],
    ]);
  });

  it('stays as it is if it has one packet, or none', () => {
    expect(split(hepPacket(sip('a')))).toEqual([['kafka:t/0@7', 'a']]);
    expect(split(sip('a'))).toEqual([['kafka:t/0@7', 'a']]);
    expect(split(Buffer.from('HEP3\0\0HEP3'))).toEqual([['kafka:t/0@7', 'bad-hep']]);
  });
});

describe('a payload of several SIP messages', () => {
  const forms: [string, (payload: Buffer) => Buffer | string][] = [
    ['bare', (payload) => payload],
    ['in HEP', (payload) => hepPacket(payload)],
    ['compressed', (payload) => hepPacket(null, { chunks: [hepChunk(16, gzipSync(payload))] })],
    ['in base 64', (payload) => JSON.stringify({ sipBase64: payload.toString('base64') })],
  ];

  it.each(forms)('gives each of them %s, and none that is within a body', (_, wrap) => {
    const body = fc.oneof(
      fc.constantFrom('', 'привет'.repeat(50), sip('inner')),
      fc.uint8Array().map((bytes) => Buffer.concat([bytes, Buffer.from('\r\n'), sip('inner')])),
    );
    const part = fc.tuple(fc.constantFrom('a', 'r'), body, fc.constantFrom('', '\r\n\r\n'));
    fc.assert(
      fc.property(fc.array(part, { minLength: 1, maxLength: 4 }), (parts) => {
        const payload = parts.flatMap(([kind, body, gap], at) => [
          sip(kind + at, body),
          Buffer.from(gap),
        ]);
        expect(gist(read(wrap(Buffer.concat(payload))))).toEqual(
          parts.map(([kind], at) => kind + at),
        );
      }),
      { seed: 1, numRuns: 100 },
    );
  });

  it("gives each the record's time and node, and its own body", () => {
    const text = `${sip('a', 'é')}${sip('r')}`;
    expect(read(JSON.stringify({ time: 9, node: 'n', sip: text }))).toMatchObject([
      { time: 9000, node: 'n', message: { callId: 'a', body: 'é' } },
      { time: 9000, node: 'n', message: { callId: 'r', body: '' } },
    ]);
  });

  it('needs no Content-Length where there is no body', () => {
    expect(gist(read(`${sip('a')}${sip('b')}`.replace(/Content-L.*\r\n/g, '')))).toEqual([
      'a',
      'b',
    ]);
  });

  it("keeps the first one's correlation id from other calls", () => {
    const payload = Buffer.concat([sip('a'), sip('b'), sip('a')]);
    const events = read(hepPacket(payload, { chunks: [hepChunk(17, 'x')] }));
    expect(events.map(({ correlationId }) => correlationId)).toEqual(['x', undefined, 'x']);
  });

  it('is a reject too if one cannot be read, and the others still count', () => {
    const events = read(`${sip('a')}${String(sip('b')).replace('CSeq', 'X')}${sip('c')}`);
    expect(gist(events)).toEqual(['a', 'c', 'missing-cseq']);
    expect(events[2].reason).toBe('message 2 of the record: the message has no CSeq');
  });

  it('is a reject too if a wrong Content-Length hides one', () => {
    const payload = Buffer.concat([sip('a', 'v=0\r\n', 'application/sdp', 500), sip('b')]);
    expect(gist(read(payload))).toEqual(['a', 'not-sip']);
  });
});
