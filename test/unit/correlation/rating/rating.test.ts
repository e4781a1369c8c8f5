import { describe, expect, it } from '@jest/globals';

import { at, Call, type MessageOptions } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { codesOf, sessionOf } from '../flows.js';

const PREMIUM = 'tel:+19005550142';
const SOS = 'urn:service:sos';
const first = { seenBy: ['pcscf'] };
const second = { seenBy: ['scscf'] };
const withHeaders = (...headers: string[]) =>
  sessionOf(new Call().start(0, { headers }).respond(5, 200).bye(65));

describe('an emergency', () => {
  const kindOf = (call: Call) =>
    correlate(call.respond(5, 200).bye(65).events, {
      HOPLEDGER_NETWORK_EMERGENCY_NUMBERS: '112,911',
    })[0]!.kind;

  it.each([
    [
      'a listed number',
      new Call({ to: 'sip:112;phone-context=home1.example@home1.example' }).start(0),
    ],
    [
      'a number that the network knows',
      new Call({ to: 'tel:999' }).start(0, first).start(0, { ...second, uri: SOS }),
    ],
    [
      'a URN that is mapped to a line',
      new Call({ to: SOS }).start(0, first).start(0, { ...second, uri: 'tel:+12025550100' }),
    ],
  ])('is a call to %s', (_, call) => expect(kindOf(call)).toBe('emergency'));

  it.each([
    ['To', new Call({ to: SOS }).start(0, { uri: PREMIUM })],
    ['a similar URN', new Call({ to: 'urn:service:sosa' }).start(0)],
    ['a routing number', new Call({ to: 'tel:112;rn=+19005550142' }).start(0)],
    ['forwarding', new Call({ to: PREMIUM }).start(0, first).start(0, { ...second, uri: SOS })],
    [
      'a refused attempt',
      new Call({ to: PREMIUM })
        .start(0)
        .start(1, { cseq: 2, uri: SOS })
        .respond(2, 403, { cseq: 2 }),
    ],
  ])('cannot be claimed by %s', (_, call) => expect(kindOf(call)).toBe('call'));

  it('does not cover a second call under its icid', () => {
    const other = new Call({ callId: 'b', to: PREMIUM }).talk(10, 600);
    expect(sessionOf(new Call({ to: SOS }).talk(0, 20), other).kind).toBe('call');
  });
});

describe('a MESSAGE', () => {
  const typing =
    '<?xml version="1.0"?>\n<isComposing xmlns="urn:ietf:params:xml:ns:im-iscomposing"/>';
  const notice = '<imdn xmlns="urn:ietf:params:xml:ns:imdn"></imdn>';
  const cpim = (type: string, content: string) =>
    `From: <sip:a@h>\r\nimdn.Disposition-Notification: display\r\n\r\nContent-Type: ${type}\r\n\r\n${content}`;
  const mixed = (...parts: string[][]) =>
    `${parts.map(([type, content]) => `--b\r\nContent-Type: ${type}\r\n\r\n${content}\r\n`).join('')}--b--`;
  const sent = (type: string, body: string): MessageOptions => ({ headers: [`c: ${type}`], body });

  it.each([
    ['message', 'application/vnd.3gpp.sms', '\x00\x01'],
    ['message', 'application/vnd.3gpp.sms', '\x01\x02'],
    ['message-report', 'application/vnd.3gpp.sms', '\x04\x01'],
    ['message-report', 'Application/Vnd.3gpp.SMS', '\x06\x01'],
    ['message', 'application/vnd.3gpp.sms', ''],
    ['message-report', 'application/im-iscomposing+xml', typing],
    ['message-report', 'message/imdn+xml', `<!-- a receipt -->\n${notice}`],
    ['message', 'application/im-iscomposing+xml', 'see you at six'],
    ['message-report', 'message/cpim', cpim('message/imdn+xml', notice)],
    [
      'message',
      'message/cpim',
      cpim('text/plain', `Content-Type: message/imdn+xml\r\n\r\n${notice}`),
    ],
    [
      'message-report',
      'multipart/mixed;boundary=b',
      mixed(['message/imdn+xml', notice], ['message/imdn+xml', notice]),
    ],
    [
      'message',
      'multipart/mixed;boundary=b',
      mixed(['message/imdn+xml', notice], ['text/plain', 'hello']),
    ],
  ])('is a %s as %s with %j', (kind, type, body) => {
    expect(
      sessionOf(new Call({ method: 'MESSAGE' }).start(0, sent(type, body)).respond(1, 200)).kind,
    ).toBe(kind);
  });

  it("is no report for being sent under a report's Call-ID and CSeq", () => {
    const call = new Call({ method: 'MESSAGE' }).start(0, sent('message/imdn+xml', notice));
    expect(sessionOf(call.start(1, sent('text/plain', 'hello')).respond(2, 200)).kind).toBe(
      'message',
    );
  });
});

it.each([
  ['registration', 300, 'Expires: 600'],
  ['deregistration', 0, 'Contact: <sip:a@192.0.2.4>;expires=0'],
])("a %s lasts %i s, whatever the user's other devices have", (kind, expires, header) => {
  const call = new Call({ method: 'REGISTER' }).start(0, { headers: [header] });
  call.respond(1, 200, { headers: ['Contact: <sip:a@192.0.2.5>;expires=300'] });
  expect(sessionOf(call)).toMatchObject({ kind, expires });
});

describe('media', () => {
  const sdp = (...lines: string[]): MessageOptions => ({
    headers: ['Content-Type: application/sdp'],
    body: ['v=0', ...lines.map((line) => `m=${line} RTP/AVP 0`), ''].join('\r\n'),
  });
  const voice = sdp('audio 4000');
  const both = sdp('audio 4000', 'video 4002');
  const declined = sdp('audio 4000', 'video 0');
  const mediaOf = (call: Call) =>
    sessionOf(call.bye(65)).media.map(({ type, durationMs }) => `${type} ${durationMs! / 1000}`);
  const up = (media: MessageOptions, call = new Call()) =>
    call.start(0, media).respond(5, 200, media);

  it.each<[string, Call, string[]]>([
    ['video that is declined', new Call().start(0, both).respond(5, 200, declined), ['audio 60']],
    [
      'an answer in the 183 alone',
      new Call().start(0, both).respond(1, 183, both).respond(5, 200),
      ['audio 60', 'video 60'],
    ],
    [
      'the 183 of a branch that lost',
      new Call()
        .start(0, both)
        .respond(1, 183, { ...both, tag: 'x' })
        .respond(5, 200, voice),
      ['audio 60'],
    ],
    [
      'an offer in the 200',
      new Call()
        .start(0)
        .respond(5, 200, both)
        .send(5.1, 'ACK', null, { ...declined, cseq: 1 }),
      ['audio 60'],
    ],
    [
      'an UPDATE before the answer',
      new Call()
        .start(0, both)
        .respond(1, 183, both)
        .send(2, 'UPDATE', 200, declined)
        .respond(5, 200),
      ['audio 60'],
    ],
    ['a refresh without a body', up(both).send(20, 'UPDATE', 200), ['audio 60', 'video 60']],
    [
      'video that comes back',
      up(both)
        .send(15, 'INVITE', 200, declined)
        .send(45, 'UPDATE', 200, { ...both, by: 'callee' }),
      ['audio 60', 'video 30'],
    ],
    [
      'a change that only a hop on another clock saw',
      up(voice, new Call({ skew: { scscf: 40 } })).send(35, 'INVITE', 200, { ...both, ...second }),
      ['audio 60', 'video 30'],
    ],
    [
      'a false Content-Type',
      up({ ...both, headers: ['Content-Type: text/plain'] }),
      ['audio 60', 'video 60'],
    ],
    [
      'a call that nobody answers',
      new Call().start(0, both).respond(1, 183, both).respond(9, 486),
      [],
    ],
  ])('follows %s', (_, call, media) => expect(mediaOf(call)).toEqual(media));

  it('that is broken costs only itself', () => {
    const session = sessionOf(up(sdp('audio 4000', 'video many')).bye(65));
    expect(session).toMatchObject({ durationMs: 60_000, media: [{ type: 'audio' }] });
    expect(codesOf(session)).toContain('malformed-body');
  });
});

describe('the release cause', () => {
  it("is that of the callee's BYE, though a relay left it out", () => {
    const near = new Call().start(0).respond(5, 200).bye(65, { by: 'callee' });
    const far = new Call({ callId: 'far', path: ['ibcf'] }).start(0.1).respond(4.9, 200);
    far.bye(64.9, { by: 'callee', headers: ['Reason: Q.850;cause=31'] });
    expect(sessionOf(near, far).releaseCause).toEqual({ protocol: 'Q.850', code: 31 });
  });

  const reason = (text: string) => ({ headers: [`Reason: ${text}`] });
  const answered = () => new Call().start(0).respond(5, 200);

  it.each<[string, Call, object | null]>([
    [
      'Q.850 before SIP',
      answered().bye(9, reason('SIP;cause=200;text="a, b", q.850 ; cause=16')),
      { protocol: 'Q.850', code: 16 },
    ],
    [
      'what a border dropped',
      new Call()
        .start(0)
        .respond(1, 503, { ...second, ...reason('Q.850;cause=34') })
        .respond(1, 503, first),
      { protocol: 'Q.850', code: 34 },
    ],
    [
      'nothing of an earlier attempt',
      new Call()
        .start(0)
        .respond(1, 484, reason('Q.850;cause=28'))
        .start(2, { cseq: 2 })
        .respond(3, 486, { cseq: 2 }),
      null,
    ],
    [
      'nothing of a second BYE',
      answered()
        .bye(9)
        .bye(10, { by: 'callee', ...reason('Q.850;cause=31') }),
      null,
    ],
  ])('takes %s', (_, call, cause) => expect(sessionOf(call).releaseCause).toEqual(cause));

  it('that is broken costs only itself', () => {
    const session = sessionOf(answered().bye(65, reason('Q.850;cause=normal')));
    expect(session).toMatchObject({ durationMs: 60_000, releaseCause: null });
    expect(codesOf(session)).toContain('malformed-header');
  });
});

it('ringing counts from the first 18x at the hop that gives the start', () => {
  const call = new Call({ skew: { scscf: -40 } })
    .start(0)
    .respond(0.1, 100)
    .respond(1, 183, second);
  expect(sessionOf(call.respond(2, 180).respond(3, 180)).ringingAt).toBe(at(2));
});

describe('routing', () => {
  const via = (carrier: string, ...more: string[]) => ({
    fork: [carrier, ...more],
    seenBy: [carrier, ...more],
    tag: carrier,
    uri: `sip:+12025550116;tgrp=${carrier};trunk-context=h@${carrier}.example`,
  });
  const tried = () => new Call().start(0, first).start(0.1, via('a', 'deep')).start(1, via('b'));
  const trunkOf = (call: Call) => sessionOf(call).routing.outgoingTrunk;

  it('is that of the branch that answered, though another was tried later', () => {
    expect(trunkOf(tried().respond(5, 200, via('a', 'deep')).bye(65))).toBe('a');
  });

  it('is that of the last branch tried, though an earlier one went further or was sent again', () => {
    expect(trunkOf(tried().start(2, via('a', 'deep')).respond(9, 480, first))).toBe('b');
  });

  it('is that of the dialog that lasts, when two were answered', () => {
    const [a, b] = [
      { fork: ['a'], tag: 'a' },
      { fork: ['b'], tag: 'b' },
    ];
    expect(trunkOf(tried().respond(5, 200, a).respond(6, 200, b).bye(7, b).bye(65, a))).toBe('a');
  });

  it('reads numbers without their separators, and hosts without their ports', () => {
    const to = 'sip:555-0165;phone-context=%2B1-202;rn=+1-303-555-0100@h';
    const call = new Call({
      to,
      path: ['edge'],
      between: ['[2001:db8::1]:5060', '192.0.2.9:5080'],
    });
    expect(sessionOf(call.talk(0, 1)).routing).toMatchObject({
      phoneContext: '+1202',
      routingNumber: '+13035550100',
      sourceHost: '2001:db8::1',
      destinationHost: '192.0.2.9',
    });
  });

  it('loses only the parameter that is broken', () => {
    const session = sessionOf(new Call({ to: 'tel:+12025550116;rn=;tgrp=out' }).talk(0, 1));
    expect(session.routing).toMatchObject({ routingNumber: null, outgoingTrunk: 'out' });
    expect(codesOf(session)).toContain('malformed-header');
  });
});

describe('Remote-Party-ID', () => {
  const rpid = (parameters: string) => `Remote-Party-ID: <tel:+12025550112>;${parameters}`;

  it.each([
    [[rpid('screen=yes')], 'tel:+12025550112', false],
    [[rpid('screen=no;privacy=full')], 'sip:alice@home1.example', false],
    [[rpid('party=called;screen=yes')], 'sip:alice@home1.example', false],
    [[rpid('screen=yes'), 'P-Asserted-Identity: <sip:real@h>'], 'sip:real@h', false],
    [[rpid('screen=YES;privacy=uri')], 'tel:+12025550112', true],
  ])('in %j gives the caller %s', (headers, callingParty, caller) => {
    expect(withHeaders(...headers)).toMatchObject({ callingParty, privacy: { caller } });
  });
});

it("the verdict on the asserted identity beats the handset's own", () => {
  const call = new Call({ from: 'tel:+12025550111;verstat=TN-Validation-Passed' }).start(0, first);
  call.start(0, {
    ...second,
    headers: ['P-Asserted-Identity: <tel:+12025550111>;verstat=TN-Validation-Failed'],
  });
  expect(sessionOf(call).verstat).toBe('TN-Validation-Failed');
});
