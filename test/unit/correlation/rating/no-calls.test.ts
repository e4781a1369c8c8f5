import { describe, expect, it } from '@jest/globals';

import { Call, type CallOptions } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { sessionOf } from '../flows.js';

const [HANDSET, SWITCH, SERVER] = ['198.51.100.5', '192.0.2.20', '192.0.2.60'];
const NUMBER = 'sip:+12025550102@home1.example';
const DECLARED = {
  HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: 'core', addresses: [SWITCH, SERVER] }]),
};

const sdp = (...streams: string[]) => `v=0\r\n${streams.map((one) => `m=${one}\r\n`).join('')}`;
const AUDIO = 'audio 4000 RTP/AVP 0';
const NO_AUDIO = 'audio 0 RTP/AVP 0';
const MSRP = 'message 9 TCP/TLS/MSRP *';

function kindOf({ events }: Call, env = {}) {
  const sessions = correlate(events, env);
  expect(sessions).toHaveLength(1);
  return sessions[0]!.kind;
}

describe('a SIPREC session', () => {
  const client = { headers: ['Require: siprec'], body: sdp(`${AUDIO}\r\na=sendonly`) };
  const server = { headers: ['Contact: <sip:srs>;+sip.srs'], body: sdp(`${AUDIO}\r\na=recvonly`) };
  const plain = { body: server.body };
  const session = (options: CallOptions = {}, invite: object = client, answer: object = server) =>
    new Call({ to: 'sip:srs@home1.example', ...options }).start(0, invite).respond(1, 200, answer);
  const made: CallOptions = { between: [SWITCH, SERVER] };

  it.each<[string, Call, object?]>([
    ['through a proxy', session()],
    ['that the recorder begins', session({}, server, client)],
    ['that is refused', new Call().start(0, client).respond(1, 503)],
    ['whose INVITE was lost', new Call().respond(0, 180).respond(1, 200, server)],
    ['from an element to a number', session({ ...made, to: NUMBER }), DECLARED],
    ['from an element to a recorder without marks', session(made, client, plain), DECLARED],
  ])('%s is a recording', (_, call, env = {}) => {
    expect(kindOf(call.bye(61), env)).toBe('recording');
  });

  it.each<[string, Call, object?]>([
    ['the callee has no mark', session({}, client, plain)],
    ['it goes to a public number', session({ to: NUMBER })],
    ['its media go both ways', session({}, { ...client, body: sdp(AUDIO) })],
    ['they do so later', session().send(9, 'INVITE', 200, { body: sdp(AUDIO) })],
    ['one stream does', session({}, { ...client, body: `${client.body}m=${AUDIO}\r\n` })],
    [
      'it serves a user',
      session({}, { ...client, headers: ['Require: siprec', 'P-Served-User: <sip:a@b>'] }),
    ],
    ['it comes from outside', session({ between: [HANDSET, SWITCH] }), DECLARED],
  ])('is a call if %s', (_, call, env = {}) => {
    expect(kindOf(call.bye(61), env)).toBe('call');
  });
});

describe.each([
  ['declared', DECLARED],
  ['not declared', {}],
])('with the elements %s, a recording stays apart from its call', (_, env) => {
  it.each<[string, string | null, string[]]>([
    ['that has its icid', 'icid-1', []],
    ['that it names', null, ['X-CID: call@ue.example']],
    ['that has its times and users', null, []],
  ])('%s', (_, icid, headers) => {
    const call = new Call({ path: ['tap'], between: [HANDSET, SWITCH] }).talk(0, 60);
    const recording = new Call({ callId: 'rec', path: ['tap'], between: [SWITCH, SERVER], icid })
      .start(0.01, { headers: ['Require: siprec', ...headers] })
      .respond(4.99, 200, { headers: ['Contact: <sip:srs>;+sip.srs'] })
      .bye(65.01);
    const sessions = correlate([...call.events, ...recording.events], env);
    expect(sessions).toMatchObject([{ kind: 'call', durationMs: 60_000 }, { kind: 'recording' }]);
    expect(sessions[1]!.charges.filter(({ chargeable }) => chargeable)).toEqual([]);
  });
});

describe('a USSD dialogue', () => {
  const request = (stream: string) => ({
    headers: ['Content-Type: multipart/mixed;boundary=b'],
    body: `--b\r\n\r\n${sdp(stream)}--b\r\nContent-Type: application/vnd.3gpp.ussd+xml\r\n\r\n<ussd-data/>\r\n--b--`,
  });
  const accepted = { headers: ['Recv-Info: g.3gpp.ussd'], body: sdp(NO_AUDIO) };
  const menu = { headers: ['Content-Type: application/vnd.3gpp.ussd+xml'], body: '<ussd-data/>' };
  const dialogue = (
    answer: object = accepted,
    offer = NO_AUDIO,
    to = 'sip:*101%23@home1.example',
  ) => new Call({ to }).start(0, request(offer)).respond(1, 200, answer);
  const unmarked = () => dialogue({ body: sdp(NO_AUDIO) });

  it.each([
    ['the answer takes the package', dialogue()],
    ['the audio that was offered is refused', dialogue(accepted, AUDIO)],
    ['only the menu shows it', unmarked().send(2, 'INFO', 200, { ...menu, by: 'callee' })],
  ])('is ussd if %s', (_, call) => {
    expect(kindOf(call.bye(15))).toBe('ussd');
  });

  it.each([
    ['only the caller speaks USSD', unmarked().send(2, 'INFO', null, menu)],
    ['audio is agreed', dialogue({ ...accepted, body: sdp(AUDIO) }, AUDIO)],
    ['audio is agreed later', dialogue().send(9, 'UPDATE', 200, { body: sdp(AUDIO) })],
    ['the answer cannot be read', dialogue({ ...accepted, body: sdp('audio') })],
    ['it goes to a public number', dialogue(accepted, NO_AUDIO, NUMBER)],
  ])('is a call if %s', (_, call) => {
    expect(kindOf(call.bye(15))).toBe('call');
  });
});

describe('a session with MSRP', () => {
  const session = (offer: string[], answer = offer) =>
    new Call().start(0, { body: sdp(...offer) }).respond(1, 200, { body: sdp(...answer) });

  it.each([
    ['alone', 'chat', session([MSRP])],
    ['whose audio is refused', 'chat', session([MSRP, AUDIO], [MSRP, NO_AUDIO])],
    ['that is refused', 'chat', new Call().start(0, { body: sdp(MSRP) }).respond(1, 486)],
    ['and audio', 'call', session([MSRP, AUDIO])],
    ['and audio later', 'call', session([MSRP]).send(9, 'INVITE', 200, { body: sdp(MSRP, AUDIO) })],
    ['in name only', 'call', session(['message 4000 RTP/AVP 0'])],
    ['whose answer has no body', 'call', new Call().start(0, { body: sdp(MSRP) }).respond(1, 200)],
  ])('%s is a %s', (_, kind, call) => {
    expect(kindOf(call.bye(61))).toBe(kind);
  });
});

describe('a MESSAGE', () => {
  const SRVCC = 'application/vnd.3gpp.SRVCC-info+xml';
  const hosts = { from: 'sip:as.home1.example', to: 'sip:atcf.home1.example' };
  const named = { from: 'sip:as@home1.example', to: 'sip:atcf@home1.example' };
  const sent = (options: CallOptions, type = SRVCC, ...headers: string[]) =>
    new Call({ method: 'MESSAGE', path: ['tap'], ...options })
      .start(0, { headers: [`Content-Type: ${type}`, ...headers], body: '<a/>' })
      .respond(1, 200);

  it.each<[string, string, Call, object?]>([
    ['between two hosts', 'other', sent(hosts)],
    ['between declared elements', 'other', sent({ ...named, between: [SWITCH, SERVER] }), DECLARED],
    ['between users', 'message', sent(named)],
    ['to a number', 'message', sent({ ...hosts, to: NUMBER, between: [SWITCH, SERVER] }), DECLARED],
    ['from an asserted user', 'message', sent(hosts, SRVCC, `P-Asserted-Identity: <${NUMBER}>`)],
    ['that carries an SMS', 'message', sent(hosts, 'application/vnd.3gpp.sms')],
    ['from outside', 'message', sent({ ...hosts, between: [HANDSET, SWITCH] }), DECLARED],
  ])('%s has the kind %s', (_, kind, call, env = {}) => {
    expect(kindOf(call, env)).toBe(kind);
  });
});

describe('an offer in the 200', () => {
  const offered = () => new Call().start(0).respond(1, 200, { body: sdp(AUDIO) });
  const audio = [{ type: 'audio', durationMs: 60_000 }];

  it.each([
    [
      'that the ACK does not answer gives no media',
      offered().send(1, 'ACK', null, { cseq: 1 }),
      [],
    ],
    [
      'that the ACK answers counts',
      offered().send(1, 'ACK', null, { cseq: 1, body: sdp(AUDIO) }),
      audio,
    ],
    ['counts if no ACK was reported', offered(), audio],
  ])('%s', (_, call, media) => {
    expect(sessionOf(call.bye(61)).media).toEqual(media);
  });
});
