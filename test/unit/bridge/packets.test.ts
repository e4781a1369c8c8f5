import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';

import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { pushPackets, readRecord, type InputRecord } from '../../../src/events/input-record.js';
import { HepPacket } from '../../../src/events/hep.js';
import { BatchBuilder, callHashOf, recordsOf } from '../../../src/bridge/batch.js';
import { frame, LOST } from '../../../src/bridge/collector.js';
import { Senders } from '../../../src/bridge/senders.js';
import { bridgeSettings } from '../../../src/bridge/settings.js';
import { hepChunk, hepPacket } from '../../support/hep.js';

const sip = (header = 'Call-ID: c1') => `BYE sip:b@b SIP/2.0\r\nCSeq: 2 BYE\r\n${header}\r\n\r\n`;
const sendersOf = (settings = {}) => new Senders(bridgeSettings.parse(settings));

/** What the consumer reads on each partition. */
function bridged(packets: Buffer[], partitions = 1): any[][] {
  const sender = sendersOf().at('::ffff:192.0.2.2')!;
  const builder = new BatchBuilder();
  for (const packet of packets.map((bytes) => new HepPacket(bytes)))
    builder.add(packet, sender.labelOf(packet), callHashOf(packet));
  return recordsOf(builder.take(), partitions).map(({ value }) => {
    const records: InputRecord[] = [];
    pushPackets(records, { origin: '', bytes: value as Buffer, defaults: { time: null } });
    return records.map((record) => ({ ...readRecord(record), bytes: record.bytes }));
  });
}

describe('a packet on its way through the bridge', () => {
  it("goes to its Call-ID's partition, however the header is written", () => {
    const packets = Array.from({ length: 100 }, (_, at) => [
      ...[
        'Call-ID: ',
        'call-id:',
        'i: ',
        'I :\r\n ',
        'In-Reply-To: x\r\nCall-ID-X: y\nCALL-ID: ',
      ].map((name) => hepPacket(sip(`${name}c${at}`))),
      hepPacket(null, { chunks: [hepChunk(16, gzipSync(sip(`i: c${at}`)))] }),
    ]);
    const shares = bridged(packets.flat(), 4);
    expect(shares).toHaveLength(4);
    expect(shares.flat()).toHaveLength(600);
    for (const share of shares)
      expect(share).toHaveLength(6 * new Set(share.map(({ message }) => message.callId)).size);
  });

  it('loses every key, and cannot give itself a role or a direction', () => {
    const own = [hepChunk(1, 'AS', 0x484c), hepChunk(2, Buffer.of(2), 0x484c)];
    const chunks = [hepChunk(14, 'secret 1'), ...own, hepChunk(17, 'x'), hepChunk(14, 'secret 2')];
    const [event] = bridged([hepPacket(sip(), { chunks })]).flat();
    expect(event).toMatchObject({
      node: 'hep-101@192.0.2.2',
      role: null,
      direction: 'in',
      correlationId: 'x',
    });
    expect(event.bytes.includes('secret')).toBe(false);
  });

  it('may be as long as HEP allows, unless it cannot be compressed', () => {
    const room = 0xffff - hepPacket(sip()).length;
    const [event] = bridged([hepPacket(sip() + 'x'.repeat(room))]).flat();
    expect(event).toMatchObject({ node: 'hep-101@192.0.2.2', message: { body: 'x'.repeat(room) } });
    const noise = hepPacket(Buffer.concat([Buffer.from(sip()), randomBytes(room)]));
    expect(() => bridged([noise])).toThrow(/no room/);
  });
});

describe('a stream', () => {
  it('gives its packets, plain or gzipped, wherever it is cut', () => {
    const parts = fc.array(fc.tuple(fc.uint8Array({ maxLength: 300 }), fc.boolean()));
    fc.assert(
      fc.property(parts, fc.integer({ min: 1, max: 200 }), (parts, step) => {
        const packets = parts.map(([payload]) => hepPacket(Buffer.from(payload)));
        const stream = Buffer.concat(
          packets.map((one, at) => (parts[at]![1] ? gzipSync(one) : one)),
        );
        const found: Buffer[] = [];
        let rest = Buffer.alloc(0);
        for (let at = 0; at < stream.length; at += step) {
          rest = Buffer.concat([rest, stream.subarray(at, at + step)]);
          rest = rest.subarray(
            frame(rest, (bytes, from, to) => found.push(bytes.subarray(from, to))),
          );
        }
        expect([Buffer.concat(found).equals(Buffer.concat(packets)), found.length]).toEqual([
          true,
          packets.length,
        ]);
      }),
      { seed: 1, numRuns: 50 },
    );
  });

  it.each([
    ['a packet of no length', Buffer.from('HEP3\0\0')],
    ['gzip that inflates past any packet', gzipSync(Buffer.alloc(1e6))],
    [
      'gzip with a wrong checksum',
      Buffer.concat([gzipSync(hepPacket(sip())).subarray(0, -8), Buffer.alloc(8)]),
    ],
  ])('ends at %s', (_, bytes) => expect(frame(bytes, () => undefined)).toBe(LOST));
});

it('a sender needs the key of its entry, or else the common key', () => {
  const listed = ['2001:db8::/32', { address: '192.0.2.0/24', key: 'own' }];
  const takes = (key: string | undefined, address: string, given?: string) => {
    const packet = hepPacket(sip(), { chunks: given ? [hepChunk(14, given)] : [] });
    return sendersOf({ key, senders: listed }).at(address)?.hasKey(new HepPacket(packet)) ?? false;
  };
  expect(takes('common', '2001:db8::7')).toBe(true);
  expect(takes('common', '::ffff:192.0.2.7', 'own')).toBe(true);
  expect(takes('common', '198.51.100.1', 'common')).toBe(true);
  for (const wrong of [undefined, 'common', 'ow', 'owns'])
    expect(takes('common', '192.0.2.7', wrong)).toBe(false);
  expect(takes('common', '198.51.100.1')).toBe(false);
  expect(takes(undefined, '198.51.100.1', 'own')).toBe(false);
});
