import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { decodeEvents } from '../../../src/events/decode-record.js';
import { HepStreams, PIECES_WAIT_MS } from '../../../src/events/hep-streams.js';
import { HepPacket } from '../../../src/events/hep.js';
import { parseMessage } from '../../../src/sip/parse-message.js';
import { growsLinearly } from '../../support/growth.js';
import { hepChunk, hepPacket } from '../../support/hep.js';
import { shortCall } from '../../support/short-call.js';

const CALL = shortCall().map(({ sip }) => sip);
const [INVITE, , OK, , BYE] = CALL as [string, string, string, string, string];
const withBody = (type: string, body: string) => shortCall('c2', { type, body })[0]!.sip;
const NO_LINE_END = withBody('text/plain', 'hello');
const QUOTES_A_BYE = withBody('message/sipfrag', BYE);

const packetOf = (text: string, options = {}) =>
  new HepPacket(hepPacket(Buffer.from(text, 'latin1'), { protocol: 6, ...options }));

/** What the ledger would be given. */
class Receiver {
  events: any[] = [];
  cuts = 0;
  readonly streams = new HepStreams<null>((stretch) => {
    if (stretch.isCut) this.cuts++;
    this.read(stretch.packet());
  });

  get messages() {
    return this.events.map(({ message }) => message);
  }

  send(text: string, options = {}, sender = 'a') {
    const packet = packetOf(text, options);
    if (!this.streams.take(packet, sender, null, 0)) this.read(packet);
    return this;
  }

  private read({ bytes }: HepPacket) {
    this.events.push(...decodeEvents(bytes, { time: null }).filter((one) => 'message' in one));
  }
}

function received(...pieces: string[]) {
  const receiver = new Receiver();
  for (const piece of pieces) receiver.send(piece);
  receiver.streams.expire(Infinity);
  return { messages: receiver.messages, cuts: receiver.cuts };
}

const whole = (...messages: string[]) => ({ messages: messages.map(parseMessage), cuts: 0 });
const placesIn = (text: string) => Array.from({ length: text.length - 1 }, (_, at) => at + 1);

describe('messages that are mirrored in pieces', () => {
  const messages = [INVITE, NO_LINE_END, BYE, QUOTES_A_BYE, OK];
  const stream = `${messages.join('')}\r\n\r\n`;

  it('come out whole, wherever the stream is cut', () => {
    for (const at of placesIn(stream))
      expect(received(stream.slice(0, at), stream.slice(at))).toEqual(whole(...messages));
  });

  it('come out whole from single bytes, and from any pieces', () => {
    expect(received(...stream)).toEqual(whole(...messages));
    const places = fc.uniqueArray(fc.nat(stream.length), { maxLength: 30 });
    fc.assert(
      fc.property(places, (places) => {
        const starts = [0, ...places.sort((a, b) => a - b)];
        const pieces = starts.map((start, at) => stream.slice(start, starts[at + 1]));
        expect(received(...pieces)).toEqual(whole(...messages));
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it('have the time of their first piece, and only the first has its correlation id', () => {
    const { events } = new Receiver()
      .send(OK + BYE.slice(0, 9), { time: 1000, chunks: [hepChunk(17, 'other leg')] })
      .send(BYE.slice(9), { time: 2000 });
    expect(events.map(({ time, correlationId }) => [time, correlationId])).toEqual([
      [1000, 'other leg'],
      [1000, undefined],
    ]);
  });

  it('are kept apart by sender, agent and port', () => {
    const receiver = new Receiver();
    const flows = [[{}], [{}, 'b'], [{ captureId: 7 }], [{ chunks: [hepChunk(7, 'ab')] }]] as const;
    for (const text of [BYE.slice(0, 60), BYE.slice(60)])
      for (const [options, sender] of flows) receiver.send(text, options, sender);
    expect(receiver).toMatchObject(whole(BYE, BYE, BYE, BYE));
  });

  it('may be longer together than a HEP packet', () => {
    const long = withBody('text/plain', 'x'.repeat(100_000));
    expect(received(long.slice(0, 50_000), long.slice(50_000))).toEqual(whole(long));
  });
});

describe('a lost piece', () => {
  const headersOf = (message: any) => ({ ...message, body: '' });

  it.each([
    ['a request', INVITE, BYE],
    ['a response', OK, BYE],
    ['a request', INVITE, OK],
  ])('at the end of %s gives no half header, and costs no other message', (_, cut, next) => {
    for (const at of placesIn(cut)) {
      const { messages, cuts } = received(cut.slice(0, at), next, next);
      expect([at, cuts > 0]).toEqual([at, true]);
      expect(messages.splice(-2)).toEqual(whole(next, next).messages);
      for (const message of messages)
        expect(headersOf(message)).toEqual(headersOf(parseMessage(cut)));
    }
  });

  it.each([INVITE, NO_LINE_END, OK])('before a tail does not cost the BYE behind it', (cut) => {
    for (const at of placesIn(cut.trimEnd()).slice('INVITE'.length)) {
      const { messages, cuts } = received(cut.slice(at) + BYE.slice(0, 2), BYE.slice(2));
      expect([at, messages, cuts > 0]).toEqual([at, whole(BYE).messages, true]);
    }
  });

  it("does not put one message's start before another's end", () => {
    const [start, end] = [
      INVITE.slice(0, INVITE.indexOf('orig-ioi')),
      BYE.slice(BYE.indexOf('To:')),
    ];
    expect(received(start, end, OK)).toEqual({ ...whole(OK), cuts: 2 });
  });
});

describe('the wait for a piece ends', () => {
  it('after its time', () => {
    const receiver = new Receiver().send(BYE.slice(0, 60));
    receiver.streams.expire(PIECES_WAIT_MS - 1);
    expect(receiver.cuts).toBe(0);
    receiver.streams.expire(PIECES_WAIT_MS);
    expect(receiver.cuts).toBe(1);
  });

  it.each([
    ['at 256 KiB', 5, 'x'.repeat(60_000), () => 'a'],
    ['at 1,024 pieces', 1025, 'x', () => 'a'],
    ['when all flows hold 32 MiB', 600, 'x'.repeat(60_000), String],
  ])('%s', (_, count, text, senderOf) => {
    const receiver = new Receiver();
    for (let at = 0; at < count; at++) receiver.send(text, {}, senderOf(at));
    expect(receiver.cuts).toBeGreaterThan(0);
  });
});

it.each(['SIP/2.0 200 \n', 'ACK ', '\r\n', 'x\n', 'a b SIP/2.0\n\n', 'a b SIP/2.0\nl:9\n\n'])(
  'a payload of %j over and over takes linear time',
  (unit) => {
    const take = (text: string) => {
      const streams = new HepStreams(() => undefined);
      streams.take(packetOf(text), '', null, 0);
      streams.expire(Infinity);
    };
    expect(growsLinearly(take, (length) => unit.repeat((3 * length) / unit.length))).toBe(true);
  },
);

it('half a message gives no event where there is no bridge to wait for the rest', () => {
  const half = BYE.slice(0, BYE.indexOf('BYE\r\n') + 1);
  const results = (text: string, protocol: number) =>
    decodeEvents(packetOf(text, { protocol }).bytes, { time: null }).map((one) => 'message' in one);
  expect(results(half, 6)).toEqual([false]);
  expect(results(OK + half, 17)).toEqual([true, false]);
  expect(results(BYE.trimEnd(), 6)).toEqual([true]);
});
