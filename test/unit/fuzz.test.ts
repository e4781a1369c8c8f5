// Mutated input for the parsers that the project wrote. For a longer search:
// FUZZ_SECONDS=60 FUZZ_SEED=2 npm run jest -- test/unit/fuzz.test.ts
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';

import { expect, it } from '@jest/globals';

import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { Correlator } from '../../src/correlation/correlator.js';
import { MalformedError } from '../../src/diameter/formats.js';
import { encodeMessage, MessageReader } from '../../src/diameter/message.js';
import { decodeEvents } from '../../src/events/decode-record.js';
import { HepStreams } from '../../src/events/hep-streams.js';
import { HepPacket } from '../../src/events/hep.js';
import { RecordError } from '../../src/events/reject.js';
import { BatchBuilder, callHashOf, NOT_SIP } from '../../src/bridge/batch.js';
import { frame } from '../../src/bridge/collector.js';
import { crc32c } from '../../src/kafka/records/crc32c.js';
import { readBatch } from '../../src/kafka/records/read-batch.js';
import { placeDamaged, splitBatches } from '../../src/kafka/records/record-batch.js';
import { log } from '../../src/support/log.js';
import { allCaseNames, caseLines } from '../support/cases.js';
import { fuzz, mutated, oneOf } from '../support/fuzz.js';
import { hepChunk, hepPacket } from '../support/hep.js';
import { encodeBatch } from './kafka/records/encode-batch.js';

const require = createRequire(import.meta.url);
const NO_TIMEOUT = 2 ** 31 - 1;

log.level = 'silent';

const CASES = allCaseNames.map((name) => caseLines(name).map((line) => Buffer.from(line)));
const sipIn = (line: Buffer) => Buffer.from(JSON.parse(line.toString()).sip ?? '');
const MESSAGES = CASES.flat()
  .map(sipIn)
  .filter(({ length }) => length > 0);

/** A record may be rejected, but never for a fault of the decoder's own. */
function eventsOf(bytes: Buffer, time = 0): any[] {
  const results: any[] = decodeEvents(bytes, { time });
  for (const { code, reason } of results) assert.notEqual(code, 'unprocessable', reason);
  return results.filter(({ message }) => message);
}

it(
  'SIP: a changed message in a call gives an event or a reject, and a session that can be stored',
  async () => {
    const policy = policyOf(loadSettings({}));
    const calls = CASES.filter(({ length }) => length < 30).map((lines) =>
      lines.map((line) => ({ line, sip: sipIn(line), events: eventsOf(line) })),
    );
    const faults = await fuzz(400, (random) => {
      const call = oneOf(random, calls);
      const chosen = oneOf(random, call);
      const isBare = random.between(0, 4) > 0;
      const bytes = mutated(random, isBare ? chosen.sip : chosen.line, MESSAGES);
      const events = eventsOf(bytes, chosen.events[0].time).map((event) => {
        const { callId, cseq } = event.message;
        assert.ok(callId && Number.isSafeInteger(cseq) && cseq >= 0, 'its Call-ID or CSeq is none');
        if (isBare && /^[!-~]+$/.test(callId) && bytes[0] && bytes[1])
          assert.ok(bytes.includes(callId), 'its Call-ID is not in the message');
        return isBare ? { ...chosen.events[0], message: event.message } : event;
      });
      if (events.length === 0) return;

      const correlator = new Correlator(policy);
      for (const event of call.flatMap((one) => (one === chosen ? events : one.events)))
        correlator.add(event);
      JSON.stringify(correlator.finish(), (key, value) => {
        if (typeof value === 'number') assert.ok(Math.abs(value) < 2 ** 53, `${key} is ${value}`);
        if (typeof value === 'string')
          assert.ok(value.isWellFormed() && !value.includes('\0'), `${key} is not storable`);
        return value;
      });
    });
    expect(faults).toEqual([]);
  },
  NO_TIMEOUT,
);

it(
  'HEP: a changed packet is refused, or goes through the bridge with its meaning and without its key',
  async () => {
    const builder = new BatchBuilder();
    const key = hepChunk(14, 'the secret');
    const bridge = (packet: HepPacket) => {
      if (callHashOf(packet) === NOT_SIP) return;
      builder.add(packet, hepChunk(19, 'edge'), 0);
      const { bytes } = builder.take();
      assert.equal(new HepPacket(bytes).keyAt, 0, 'it still has its key');
      const meaningOf = (bytes: Buffer) =>
        eventsOf(bytes).map(({ message, source, time }) => [message, source, packet.time && time]);
      assert.deepEqual(
        meaningOf(bytes),
        meaningOf(packet.bytes.subarray(packet.start, packet.end)),
      );
    };
    const refusing = (read: () => void) => {
      try {
        read();
      } catch (error) {
        if (!(error instanceof RecordError)) throw error;
      }
    };
    const faults = await fuzz(1000, (random) => {
      const streams = new HepStreams((stretch) => refusing(() => bridge(stretch.packet())));
      const maybe = (bytes: Buffer) =>
        random.between(0, 2) ? bytes : mutated(random, bytes, [key]);
      const text = mutated(
        random,
        Buffer.concat([1, 2].map(() => oneOf(random, MESSAGES))),
        MESSAGES,
      );
      const cut = random.between(0, text.length);
      const protocol = oneOf(random, [6, 6, 17]);
      for (const payload of [text.subarray(0, cut), text.subarray(cut)]) {
        const chunk = random.between(0, 4)
          ? hepChunk(15, payload)
          : hepChunk(16, maybe(gzipSync(payload)));
        const packet = hepPacket(null, { protocol, chunks: [key, chunk] });
        const changed = Buffer.from(maybe(packet));
        if (changed.length > 6 && random.between(0, 1)) changed.writeUInt16BE(changed.length, 4);
        eventsOf(changed);
        frame(random.between(0, 9) ? changed : maybe(gzipSync(changed)), (bytes, start, end) =>
          refusing(() => {
            const packet = new HepPacket(bytes, start, end);
            if (!streams.take(packet, '', null, 0)) bridge(packet);
          }),
        );
      }
      streams.expire(Infinity);
    });
    expect(faults).toEqual([]);
  },
  NO_TIMEOUT,
);

it(
  'Kafka: a changed batch gives no changed record, and with a right checksum stays within its offsets',
  async () => {
    const values = [0, 1, 2].map((at) =>
      `BYE sip:b SIP/2.0\r\nCall-ID: c${at}\r\nCSeq: 2 BYE\r\n\r\n`.repeat(3),
    );
    const headers = { node: 'n', time: '1772445600' };
    const plain = await encodeBatch(
      values.map((value) => ({ key: 'k', value, headers })),
      { firstOffset: 100, firstTimestamp: 1 },
    );
    const [header, body] = [plain.subarray(0, 61), plain.subarray(61)];
    const snappy = require('snappyjs').compress(body);
    const xerial = Buffer.from(
      `82534e41505059000000000100000001${snappy.length.toString(16).padStart(8, '0')}`,
      'hex',
    );
    // The same records, from the zstd command.
    const zstd =
      'KLUv/QBYlQMAhAXYAgAAAAJrmgJCWUUgc2lwOmIgU0lQLzIuMA0KQ2FsbC1JRDogYzANCkNTZXE6IDIgQllFDQoNCgQIbm9kZQJuCHRpbWUUMTc3MjQ0NTYwMNgCAAACMQQyCQAABAMJBuaBkQFjBlIM5i1mRocrJwUF';
    const bodies: [number, Buffer][] = [
      [0, body],
      [1, gzipSync(body)],
      [2, snappy],
      [2, Buffer.concat([xerial, snappy])],
      [3, Buffer.from(require('lz4js').compress(body))],
      [4, Buffer.from(zstd, 'base64')],
    ];
    const sealed = (header: Buffer, codec: number, body: Buffer) => {
      const batch = Buffer.concat([header, body]);
      batch[22]! |= codec;
      batch.writeUInt32BE(batch.length - 12, 8);
      batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
      return batch;
    };
    async function read(bytes: Buffer) {
      let batches;
      try {
        batches = splitBatches(bytes);
      } catch (error) {
        assert.match((error as Error).message, /damaged/);
        return [];
      }
      placeDamaged(batches, 100n, 103n);
      const records = [];
      for (const batch of batches) {
        let reached = 99n;
        for await (const slice of readBatch('t/0', batch, 100n, 1)) {
          assert.ok(slice.next > reached && slice.next <= batch.next, 'a slice ends out of place');
          reached = slice.next;
          records.push(...slice.records);
        }
      }
      for (const { origin, defaults } of records) {
        assert.match(origin, /@\d+(#\d+)?$/);
        assert.ok((defaults.time ?? 0) >= 0 && (defaults.time ?? 0) < 2 ** 48, 'its time is none');
      }
      return records.filter(({ rejection }) => !rejection).map(({ bytes }) => bytes.toString());
    }
    for (const [codec, body] of bodies)
      expect(await read(sealed(header, codec, body))).toEqual(values);

    const faults = await fuzz(1500, async (random) => {
      const [codec, packed] = oneOf(random, bodies);
      const change = (bytes: Buffer) => mutated(random, bytes, [plain]);
      for (const value of await read(change(sealed(header, codec, packed))))
        assert.ok(values.includes(value), 'a changed record was read');
      const fields = Buffer.concat(
        [header.subarray(0, 21), change(header.subarray(21)), header],
        61,
      );
      await read(
        random.between(0, 4)
          ? sealed(header, codec, change(packed))
          : sealed(fields, codec, packed),
      );
    });
    expect(faults).toEqual([]);
  },
  NO_TIMEOUT,
);

it(
  'Diameter: a changed message is malformed, or reads the same when it is written again',
  async () => {
    const answer = encodeMessage({
      ...{ flags: 0x40, command: 272, application: 4, hopByHopId: 1, endToEndId: 2 },
      avps: {
        'Session-Id': 'a;1',
        'Result-Code': 2001,
        'Host-IP-Address': ['192.0.2.1', '2001:db8::1'],
        'Event-Timestamp': new Date(1_772_445_600_000),
        'Granted-Service-Unit': { 'CC-Time': 60 },
        'Service-Information': {
          'IMS-Information': { 'Cause-Code': -1, 'Event-Type': { 'SIP-Method': 'BYE' } },
        },
      },
    });
    const faults = await fuzz(3000, (random) => {
      const bytes = mutated(random, answer, [answer]);
      const stream = Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);
      if (stream.length >= 4 && random.between(0, 4)) stream.writeUIntBE(stream.length, 1, 3);
      const [reader, cut] = [new MessageReader(), random.between(0, stream.length)];
      try {
        for (const chunk of [stream.subarray(0, cut), stream.subarray(cut)])
          for (const message of reader.read(chunk))
            assert.deepEqual([...new MessageReader().read(encodeMessage(message))], [message]);
      } catch (error) {
        if (!(error instanceof MalformedError)) throw error;
      }
    });
    expect(faults).toEqual([]);
  },
  NO_TIMEOUT,
);
