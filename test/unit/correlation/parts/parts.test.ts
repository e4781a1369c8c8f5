import { describe, expect, it } from '@jest/globals';

import { at, Call, type CallOptions } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { codesOf, sessionOf, sessionsOf, stateSoFar } from '../flows.js';

const ALICE = 'sip:alice@home1.example';
const BOB = 'sip:bob@home2.example';
const OFFICE = 'tel:+12025550142';
const PREMIUM = 'tel:+19005550142';
const ABROAD = 'tel:+442079460555';

const leg = (callId: string, to: string, more: CallOptions = {}) =>
  new Call({ callId, to, path: ['scscf'], ...more });
/** Answered at 5 s, and hung up at 105 s. */
const caller = (to = BOB, more: CallOptions = {}) => leg('a', to, more).talk(0, 100);
/** Made while the caller waits, and answered just before the caller is. */
const relay = (to: string, headers: string[] = [], more: CallOptions = {}) =>
  leg('b', to, more).start(0.1, { headers }).respond(4.9, 200);
const later = (to: string, headers: string[] = [], more: CallOptions = {}) =>
  leg('c', to, more).start(20, { headers }).respond(25, 200);
const asserted = (uri: string) => `P-Asserted-Identity: <${uri}>`;
const referTo = (uri: string) => ({ headers: [`Refer-To: <${uri}>`] });

const partsIn = ({ chargedParties }: ReturnType<typeof sessionOf>) =>
  chargedParties.map(({ party, role, to, durationMs }) => [party, role, to, durationMs! / 1000]);
const partsOf = (...calls: Call[]) => partsIn(sessionOf(...calls));

describe('an onward leg is no part if it', () => {
  it.each([
    ['normalises the number', caller('sip:02079460555@home1.example'), relay(ABROAD).bye(105)],
    ['maps a freephone number', caller('tel:+18005550100'), relay(OFFICE).bye(105)],
    ['maps a name', caller(), relay(OFFICE, [asserted(ALICE)]).bye(105)],
    [
      'maps on a clock that is ahead',
      caller(),
      relay(OFFICE, [], { path: ['ibcf'], skew: { ibcf: 40 } }).bye(105),
    ],
    ['reaches an extension', caller(OFFICE), later('sip:2003@pbx.example').bye(105)],
    ['is an announcement', caller(), later('sip:annc@mrf.example').bye(30)],
    ['is a ringback tone', caller(), leg('b', OFFICE).start(0.1).respond(0.2, 200).bye(5)],
    ['was not answered', caller(), leg('c', PREMIUM).start(20).respond(25, 486)],
    ['connects after a prompt', caller(OFFICE), later(OFFICE).bye(105)],
  ])('%s', (_, first, second) => {
    expect(sessionOf(first, second)).toMatchObject({ durationMs: 100_000, chargedParties: [] });
  });
});

it('an announcement is not held to the length of the call', () => {
  const music = later('sip:music@mrf.example').bye(30);
  expect(codesOf(sessionOf(caller(), relay(BOB).bye(105), music))).toEqual([]);
});

describe('a conference that dials out', () => {
  const focus = (uri = 'sip:conference-factory@home1.example') => caller(uri);
  const guestsOf = (...calls: Call[]) => partsOf(...calls).slice(1);

  it.each([
    ['a second after the other', 26, 106],
    ['a second before the other', 24, 104],
    ['with the other, and leaves sooner', 24.9, 64.9],
  ])('charges for a guest who answers %s', (_, answer, end) => {
    const second = leg('d', PREMIUM).start(20.1).respond(answer, 200).bye(end);
    expect(guestsOf(focus(), later(ABROAD).bye(105), second)).toEqual([
      [ALICE, 'caller', ABROAD, 80],
      [ALICE, 'caller', PREMIUM, Math.round(end - answer)],
    ]);
  });

  it('charges for a guest who answers as it begins', () => {
    expect(guestsOf(focus(), relay(ABROAD).bye(104.9))).toEqual([[ALICE, 'caller', ABROAD, 100]]);
  });

  it("charges its maker though it asserts its own name, but not for a guest's forwarding", () => {
    const own = later(OFFICE, [asserted('sip:conf-7@home1.example')]).bye(105);
    const headers = [asserted(OFFICE)];
    const forwarded = leg('d', ABROAD).start(30, { headers }).respond(35, 200).bye(105);
    expect(guestsOf(focus('sip:mmtel@conf-factory.home1.example'), own, forwarded)).toEqual([
      [ALICE, 'caller', OFFICE, 80],
      [OFFICE, 'diverter', ABROAD, 70],
    ]);
  });
});

describe('a transfer', () => {
  it('that is answered at once is no mapping', () => {
    const first = caller().send(5.5, 'REFER', 202, { by: 'callee', ...referTo(PREMIUM) });
    const onward = leg('c', PREMIUM).start(5.6).respond(6, 200).bye(105);
    expect(partsOf(first, onward)[1]).toEqual([BOB, 'transferor', PREMIUM, 99]);
  });

  it('to a number that is then mapped is one part', () => {
    const headers = [`Referred-By: <${BOB}>`];
    const mapped = leg('d', OFFICE).start(20.1, { headers }).respond(24.9, 200).bye(105);
    expect(partsOf(caller(), later(PREMIUM, headers).bye(105), mapped).slice(1)).toEqual([
      [BOB, 'transferor', PREMIUM, 80],
    ]);
  });

  it('does not lengthen the call on a clock that is ahead', () => {
    const server = { path: ['as'], skew: { as: 45 } };
    const far = relay(BOB, [], server).send(19, 'REFER', 202, { by: 'callee', ...referTo(ABROAD) });
    const session = sessionOf(caller(), far.bye(21), later(ABROAD, [], server).bye(105));
    expect(session.durationMs).toBe(100_000);
  });

  it('is paid by the side that sent the REFER, whoever Referred-By names', () => {
    const blame = (uri: string) => later(PREMIUM, [`Referred-By: <${uri}>`]).bye(105);
    const byCallee = caller().send(19, 'REFER', 202, { by: 'callee', ...referTo(PREMIUM) });
    expect(partsOf(byCallee, blame(ALICE))[1]).toEqual([BOB, 'transferor', PREMIUM, 80]);
    const byCaller = caller().send(19, 'REFER', 202, referTo(PREMIUM));
    expect(partsOf(byCaller, blame(BOB))[1]).toEqual([ALICE, 'transferor', PREMIUM, 80]);
  });

  it("whose REFER nobody reported goes by Referred-By, if that names one of the call's parties", () => {
    const by = (uri: string) => partsOf(caller(), later(PREMIUM, [`b: <${uri}>`]).bye(105))[1];
    expect(by(BOB)).toEqual([BOB, 'transferor', PREMIUM, 80]);
    expect(by('sip:victim@home1.example')).toEqual([ALICE, 'caller', PREMIUM, 80]);
  });

  it('is one part over a relay, and its target pays for forwarding it', () => {
    const first = caller().send(19, 'REFER', 202, { by: 'callee', ...referTo(OFFICE) });
    const headers = [`Diversion: <${OFFICE}>;reason=unconditional`];
    const forwarded = leg('d', ABROAD).start(20.1, { headers }).respond(24.9, 200).bye(105.9);
    const session = sessionOf(first, later(OFFICE).bye(105), forwarded);
    expect(partsIn(session)).toEqual([
      [ALICE, 'caller', BOB, 100],
      [BOB, 'transferor', OFFICE, 80],
      [OFFICE, 'diverter', ABROAD, 81],
    ]);
    expect(session).toMatchObject({ transfer: null, routing: { destination: BOB } });
  });

  it('that is transferred again is paid by the second transferor', () => {
    const first = caller().send(19, 'REFER', 202, { by: 'callee', ...referTo(OFFICE) });
    const second = later(OFFICE).send(40, 'REFER', 202, { by: 'callee', ...referTo(ABROAD) });
    expect(partsOf(first, second.bye(45), leg('d', ABROAD).talk(41, 59)).slice(1)).toEqual([
      [BOB, 'transferor', OFFICE, 20],
      [OFFICE, 'transferor', ABROAD, 59],
    ]);
  });

  it('keeps the session open until its leg has ended, and silence on it is not billed', () => {
    const onward = () => later(PREMIUM).send(50, 'UPDATE', 200);
    expect(stateSoFar(caller(), onward())).toBe('active');
    const session = sessionOf(caller(), onward());
    expect(session).toMatchObject({ state: 'completed', durationMs: 100_000 });
    expect(partsIn(session)[1]).toEqual([ALICE, 'caller', PREMIUM, 25]);
  });
});

describe('a PBX that sends the call back out', () => {
  const paid = [
    [ALICE, 'caller', OFFICE, 100],
    [OFFICE, 'diverter', ABROAD, 100.1],
  ];

  it('pays under its own asserted identity, which is not taken for the caller', () => {
    const session = sessionOf(caller(OFFICE), relay(ABROAD, [asserted(OFFICE)]).bye(105));
    expect([session.callingParty, partsIn(session)]).toEqual([ALICE, paid]);
  });

  it.each(['tel:118000', 'sip:carol@home3.example'])('pays in its own name for %s', (to) => {
    const back = relay(to, [asserted(OFFICE)]).bye(105);
    expect(partsOf(caller(OFFICE), back)[1]).toEqual([OFFICE, 'diverter', to, 100.1]);
  });

  it("pays though it copies the icid and the caller's name", () => {
    const first = caller(OFFICE, { between: ['192.0.2.1', '198.51.100.9'] });
    const back = (headers: string[]) =>
      relay(ABROAD, headers, { between: ['198.51.100.9', '192.0.2.1'] }).bye(105);
    expect(partsOf(first, back([]))).toEqual(paid);
    const events = [...first.events, ...back([asserted(ALICE)]).events];
    const env = { HOPLEDGER_NETWORK_HOME_DOMAIN: '192.0.2.0/24' };
    expect(correlate(events, env).map(partsIn)).toEqual([paid]);
  });

  it('pays under its own From, or after a prompt', () => {
    expect(partsOf(caller(OFFICE), relay(ABROAD, [], { from: OFFICE }).bye(105))).toEqual(paid);
    const first = caller(OFFICE, { between: ['192.0.2.1', '198.51.100.9'] });
    const back = later(ABROAD, [], { between: ['198.51.100.9', '192.0.2.1'] }).bye(105);
    expect(partsOf(first, back)[1]).toEqual([OFFICE, 'diverter', ABROAD, 80]);
  });

  it('is not free when a header joins its leg', () => {
    const calls = [
      caller(OFFICE, { icid: null }),
      relay(ABROAD, ['X-CID: a'], { icid: null }).bye(105),
    ];
    const sessions = correlate(
      calls.flatMap(({ events }) => events),
      { HOPLEDGER_JOIN_HEADERS: 'X-CID' },
    );
    expect(sessions.map(partsIn)).toEqual([paid]);
  });
});

describe('a handset that copies an icid into a second call', () => {
  const handset: CallOptions = { between: ['198.51.100.4:5060', '192.0.2.1:5060'] };

  it.each([
    ['answered with the first', relay(PREMIUM, [], handset).bye(104.9), PREMIUM, 100],
    [
      'that blames the callee',
      later(PREMIUM, [`Referred-By: <${BOB}>`], handset).bye(95),
      PREMIUM,
      70,
    ],
    ['to a short code', later('tel:118000', [], handset).bye(95), 'tel:118000', 70],
    ['to the same number', later(OFFICE, [], handset).bye(95), OFFICE, 70],
  ])('pays for one %s', (_, second, to, seconds) => {
    expect(partsOf(caller(OFFICE, handset), second)).toEqual([
      [ALICE, 'caller', OFFICE, 100],
      [ALICE, 'caller', to, seconds],
    ]);
  });

  it('pays for a foreign number that ends like the local one it called first', () => {
    const second = later(PREMIUM, [], handset).bye(45);
    expect(partsOf(caller('tel:5550142', handset), second)[1]).toEqual([
      ALICE,
      'caller',
      PREMIUM,
      20,
    ]);
  });

  it('cannot pass for a server by writing a second Via', () => {
    const headers = ['Via: SIP/2.0/UDP as.example;branch=z9hG4bK-x', `Referred-By: <${OFFICE}>`];
    const second = leg('c', PREMIUM, handset)
      .start(20, { headers })
      .respond(25, 200, { headers })
      .bye(45);
    expect(partsOf(caller(OFFICE, handset), second)[1]).toEqual([ALICE, 'caller', PREMIUM, 20]);
  });

  it('does not make the callee pay where the events have no addresses', () => {
    expect(partsOf(caller(OFFICE), later(PREMIUM).bye(45))[1]).toEqual([
      ALICE,
      'caller',
      PREMIUM,
      20,
    ]);
  });

  it('does not hide it behind a call that nobody answers', () => {
    const first = leg('a', OFFICE, handset).start(0).cancel(60).respond(60, 487);
    expect(sessionOf(first, later(PREMIUM, [], handset).bye(45))).toMatchObject({
      calledParty: PREMIUM,
      durationMs: 20_000,
    });
  });

  it('does not end the first call by ending the second', () => {
    const first = leg('a', PREMIUM, handset).start(0).respond(5, 200);
    expect(stateSoFar(first, later(OFFICE, [], handset).bye(26))).toBe('active');
  });
});

describe("a call that outlives its caller's leg", () => {
  it('lasts until the BYE of the onward leg, on the clock of that leg', () => {
    const session = sessionOf(
      caller(),
      relay(BOB, [], { path: ['ibcf'], skew: { ibcf: 7 } }).bye(604.9, { by: 'callee' }),
    );
    expect(session).toMatchObject({ durationMs: 600_000, endedAt: at(605), endedBy: 'callee' });
    expect(codesOf(session)).toEqual(['outlived-caller']);
  });

  it.each([
    ['ends within 32 s', relay(BOB).bye(136)],
    ['has no BYE', relay(BOB).send(500, 'UPDATE', 200)],
    [
      'is on a clock that is ahead',
      relay(BOB, [], { path: ['ibcf'], skew: { ibcf: 50 } }).bye(105),
    ],
  ])('is not one whose onward leg %s', (_, onward) => {
    expect(sessionOf(caller(), onward)).toMatchObject({ state: 'completed', durationMs: 100_000 });
  });

  it('stays open after a REFER or a refresh, but not for a BYE that may be lost', () => {
    expect(stateSoFar(caller().send(100, 'REFER', 202, referTo(ABROAD)), relay(BOB))).toBe(
      'active',
    );
    expect(stateSoFar(caller(), relay(BOB).send(500, 'UPDATE', 200))).toBe('active');
    expect(stateSoFar(caller(), relay(BOB))).toBe('completed');
  });

  it("leaves a conference's maker with her own time, and her guest's", () => {
    const session = sessionOf(caller('sip:conference@home1.example'), later(ABROAD).bye(625));
    expect(session.durationMs).toBe(620_000);
    expect(partsIn(session).map((part) => part[3])).toEqual([100, 600]);
  });
});

describe('an access transfer', () => {
  const STN_SR = 'tel:+12025550199';
  const link = { vector: 'related-icid=icid-1' };
  const target = (more: CallOptions = {}) =>
    leg('cs', STN_SR, { icid: 'icid-2', from: 'tel:+12025550111', ...more });
  const moved = () => target().start(64).respond(65, 200, link).bye(305);
  const source = () => leg('a', BOB).start(0).respond(5, 200);
  const far = () => relay(BOB).bye(305.1);
  const billed = (...calls: Call[]) =>
    sessionsOf(...calls).map(({ kind, durationMs }) => [kind, durationMs! / 1000]);

  it.each([
    ['released at once', source().bye(65)],
    ['released late', source().bye(73)],
    ['released only at the end', source().bye(305)],
    ['never released', source()],
  ])('adds up to the call when the old leg is %s', (_, old) => {
    expect(billed(old, far(), moved())).toEqual([
      ['call', 60],
      ['access-transfer', 240],
    ]);
  });

  it.each([
    ['seems to begin first', [source().bye(65)]],
    ['is the only one reported', []],
  ])('adds up to the call when the far leg, on another clock, %s', (_, old) => {
    const behind = relay(BOB, [], { path: ['ibcf'], skew: { ibcf: -5 } }).bye(304.9);
    expect(billed(...old, behind, moved())).toEqual([
      ['call', 60],
      ['access-transfer', 240],
    ]);
  });

  it('adds up over two moves', () => {
    const first = target().start(64).respond(65, 200, link).bye(165);
    const back = target({ callId: 'ps', icid: 'icid-3' })
      .start(164)
      .respond(165, 200, { vector: 'related-icid=icid-2' })
      .bye(305);
    expect(billed(source().bye(65), far(), first, back).map(([, seconds]) => seconds)).toEqual([
      60, 100, 140,
    ]);
  });

  it('while it rings leaves all the time to the later session', () => {
    const old = leg('a', BOB).start(0).respond(1, 180).respond(4, 404);
    const early = target().start(3).respond(5, 200, link).bye(305);
    expect(
      billed(old, far(), early).map(([kind, seconds]) => [kind, Math.round(+seconds!)]),
    ).toEqual([
      ['call', 0],
      ['access-transfer', 300],
    ]);
  });

  it('is told by the clock of a node that saw both', () => {
    const old = leg('a', BOB, { path: ['pcscf', 'scscf'], skew: { pcscf: -40 } }).talk(0, 60);
    expect(billed(old, moved())).toEqual([
      ['call', 60],
      ['access-transfer', 240],
    ]);
  });

  it('that failed takes nothing from the call', () => {
    const failed = target().start(64).respond(65, 480, link);
    expect(billed(source().bye(305), far(), failed)).toEqual([
      ['call', 300],
      ['access-transfer', 0],
    ]);
  });

  it('is not a linked call that began after the first had ended', () => {
    expect(billed(source().bye(50), moved())).toEqual([
      ['call', 45],
      ['call', 240],
    ]);
  });

  it.each([65, 305])(
    'cannot be claimed by a handset that hangs up its first call at %i s',
    (end) => {
      const handset: CallOptions = { between: ['198.51.100.4'] };
      const claimed = target({ to: PREMIUM, ...handset })
        .start(64, link)
        .respond(65, 200)
        .bye(305);
      const first = leg('a', ABROAD, handset).talk(0, end - 5);
      expect(billed(first, claimed)).toEqual([
        ['call', end - 5],
        ['call', 240],
      ]);
    },
  );
});

describe('a 302 that the network follows', () => {
  const toBob = { fork: ['phone'], seenBy: ['phone'], tag: 'x' };
  const redirected = (headers: string[], uri = ABROAD, rings = false) => {
    const call = new Call({ to: OFFICE }).start(0, { seenBy: ['pcscf'] }).start(0.1, toBob);
    if (rings) call.respond(0.5, 180, toBob);
    call.respond(1, 302, { ...toBob, headers: [`Contact: <${uri}>`, ...headers] });
    call.start(1.1, { fork: ['gateway'], seenBy: ['gateway'], uri });
    return sessionOf(call.respond(5, 200, { fork: ['gateway'] }).bye(65));
  };

  it.each([
    ['Diversion', redirected([`Diversion: <${OFFICE}>;reason=deflection`])],
    [
      'History-Info',
      redirected([
        `History-Info: <${OFFICE}>;index=1, <sip:+442079460555@h;cause=302>;index=1.1;mp=1`,
      ]),
    ],
    ['History-Info without the new target', redirected([`History-Info: <${OFFICE}>;index=1`])],
    ['neither, from a phone that rang', redirected([], ABROAD, true)],
  ])('is paid by the diverter, with %s', (_, session) => {
    expect(session.diversions).toHaveLength(1);
    expect(session.chargedParties).toMatchObject([
      { party: ALICE, to: OFFICE, durationMs: 60_000 },
      { party: OFFICE, role: 'diverter', to: expect.stringContaining('+442079460555') },
    ]);
  });

  it.each([
    ['a routing number', redirected([`Diversion: <${OFFICE}>`], `${OFFICE};npdi;rn=+13035550100`)],
    ["a routing server's number", redirected([])],
  ])('is no diversion if it brings only %s', (_, session) => {
    expect(session).toMatchObject({ diversions: [], chargedParties: [] });
  });

  it('is not one that the caller follows', () => {
    const headers = [`Contact: <${ABROAD}>`, `Diversion: <${BOB}>`];
    const call = new Call().start(0).respond(1, 302, { headers });
    call.start(2, { cseq: 2, uri: ABROAD }).respond(5, 200, { cseq: 2 }).bye(65);
    expect(sessionOf(call)).toMatchObject({ calledParty: ABROAD, chargedParties: [] });
  });
});
