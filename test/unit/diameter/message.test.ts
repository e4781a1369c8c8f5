import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { readAvps, type Avps } from '../../../src/diameter/avp.js';
import { MalformedError } from '../../../src/diameter/formats.js';
import { encodeMessage, MessageReader } from '../../../src/diameter/message.js';

const header = { flags: 0xc0, command: 271, application: 3, hopByHopId: 1, endToEndId: 0xfffffffe };
const hexOf = (avps: Avps) => encodeMessage({ ...header, avps }).toString('hex', 20);
const bytes = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const seeded = { seed: 6733, numRuns: 300 };

describe('encoding', () => {
  it('refuses a message that is too long, and does not cut it', () => {
    expect(() => hexOf({ 'Session-Id': '€'.repeat(400_000) })).toThrow(RangeError);
  });

  it('counts padding in the lengths of a message and a group, and not in that of the padded AVP', () => {
    const avps = { 'Session-Id': 'a', 'Event-Type': { 'SIP-Method': 'BYE' }, 'Origin-Host': null };
    expect(encodeMessage({ ...header, avps })).toEqual(
      bytes(
        '0100003c c000010f 00000003 00000001 fffffffe' +
          '00000107 40000009 61000000' +
          '00000337 c000001c 000028af 00000338 c000000f 000028af 42594500',
      ),
    );
  });

  it.each([
    ['2026-01-01T00:00:00Z', 'ed003780'],
    ['2036-02-07T06:28:15Z', 'ffffffff'],
    ['2036-02-07T06:28:16Z', '00000000'],
    ['2040-01-01T00:00:00Z', '0754fd00'],
  ])('writes the time %s as %s and reads it back', (time, hex) => {
    const avps = { 'Event-Timestamp': new Date(time) };
    expect(hexOf(avps).slice(16)).toBe(hex);
    expect(readAvps(bytes(hexOf(avps)))).toEqual(avps);
  });

  it.each([
    ['192.0.2.1', '0001 c0000201'],
    ['::1', '0002 00000000000000000000000000000001'],
    ['2001:db8::', '0002 20010db8000000000000000000000000'],
    ['fe80::1:2%eth0', '0002 fe800000000000000000000000010002'],
    ['::ffff:192.0.2.1', '0002 00000000000000000000ffffc0000201'],
  ])('writes the address %s', (address, hex) => {
    expect(bytes(hexOf({ 'Host-IP-Address': address }).slice(16, -4))).toEqual(bytes(hex));
  });
});

describe('reading', () => {
  const text = fc.string({ unit: 'binary' });
  const messages = fc.array(
    fc
      .record({
        'Session-Id': text,
        'Result-Code': fc.integer({ min: 0, max: 2 ** 32 - 1 }),
        'IMS-Information': fc.record({
          'Cause-Code': fc.integer(),
          'Transit-IOI-List': fc.array(text, { minLength: 2 }),
        }),
      })
      .map((avps) => ({ ...header, avps })),
    { minLength: 1, maxLength: 4 },
  );

  it('gives back what was written, however the stream is cut', () => {
    fc.assert(
      fc.property(messages, fc.integer({ min: 1, max: 300 }), (sent, size) => {
        const stream = Buffer.concat(sent.map(encodeMessage));
        const reader = new MessageReader();
        const read = [];
        for (let at = 0; at < stream.length; at += size)
          read.push(...reader.read(stream.subarray(at, at + size)));
        expect(read).toEqual(sent);
      }),
      seeded,
    );
  });

  it('meets a damaged message with a MalformedError and no other', () => {
    let refused = 0;
    fc.assert(
      fc.property(messages, fc.nat(), fc.nat(255), (sent, at, value) => {
        const stream = Buffer.concat(sent.map(encodeMessage));
        stream[at % stream.length] = value;
        try {
          Array.from(new MessageReader().read(stream));
        } catch (error) {
          expect(error).toBeInstanceOf(MalformedError);
          refused++;
        }
      }),
      seeded,
    );
    expect(refused).toBeGreaterThan(10);
  });

  it('passes over unknown AVPs, and tells vendors apart', () => {
    const data =
      '0000270f 4000000a ffff0000  0000010c c0000010 00000001 00000007  0000010c 4000000c 000007d1';
    expect(readAvps(bytes(data))).toEqual({ 'Result-Code': 2001 });
  });

  it('refuses a message too long to be charging before it has arrived, and endless nesting', () => {
    expect(() => [...new MessageReader().read(bytes('01fffffc'))]).toThrow(MalformedError);
    let avps: Avps = {};
    for (let depth = 0; depth < 30; depth++) avps = { 'Subscription-Id': avps };
    expect(() => readAvps(bytes(hexOf(avps)))).toThrow(/nested too deep/);
  });
});
