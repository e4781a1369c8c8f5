import { describe, expect, it } from '@jest/globals';

import { loadSettings } from '../../../../src/config/load-settings.js';
import { Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { codesOf, sessionOf } from '../flows.js';

const [ALICE, BOB] = ['sip:alice@home1.example', 'sip:bob@home2.example'];
const [CAROL, DAVE, MAIL] = ['sip:carol@h', 'sip:dave@h', 'sip:mail@h'];

const startedWith = (...headers: string[]) =>
  sessionOf(new Call().start(0, { headers }).respond(1, 200).bye(2));
const paymentsOf = ({ chargedParties }: ReturnType<typeof sessionOf>) =>
  chargedParties.map(({ party, to }) => [party, to]);

describe('a diverted call', () => {
  const chain = [
    [ALICE, BOB],
    [BOB, CAROL],
    [CAROL, DAVE],
  ];

  it('is paid by the caller up to the first diverter, and by each diverter for their leg', () => {
    const session = startedWith(
      `History-Info: <${BOB}>;index=1, <${CAROL};cause=302?Privacy=history>;index=1.1;mp=1`,
      `History-Info: <${DAVE};cause=408>;index=1.1.1;mp=1.1`,
    );
    expect(session.diversions).toEqual([
      { from: BOB, to: CAROL, reason: 'unconditional', private: false },
      { from: CAROL, to: DAVE, reason: 'no-answer', private: true },
    ]);
    expect(session.chargedParties).toEqual([
      { party: ALICE, role: 'caller', to: BOB, private: false, durationMs: 1000 },
      { party: BOB, role: 'diverter', to: CAROL, private: false, durationMs: 1000 },
      { party: CAROL, role: 'diverter', to: DAVE, private: true, durationMs: 1000 },
    ]);
  });

  it('keeps its whole chain when each server drops the history before it', () => {
    const forward = (seconds: number, from: string, to: string) =>
      new Call({ callId: from, to, path: ['as'] })
        .start(seconds, { headers: [`Diversion: <${from}>;reason=unconditional`] })
        .respond(5, 200);
    const session = sessionOf(
      new Call().talk(0, 9),
      forward(1, BOB, CAROL),
      forward(2, CAROL, DAVE),
    );
    expect(paymentsOf(session)).toEqual(chain);
  });

  it('is paid by the user, not by their registered contact, and once for a repeated cause', () => {
    const entries = [
      `<${BOB}>;index=1`,
      '<sip:bob@192.0.2.9>;index=1.9;rc=1',
      `<${CAROL};cause=486>;index=1.10;mp=1.9`,
      `<${CAROL};cause=486>;index=1.10.1;np=1.10`,
      `<${DAVE};cause=503>;index=1.10.1.1`,
    ];
    expect(paymentsOf(startedWith(`History-Info: ${entries.reverse()}`))).toEqual(chain);
  });

  it('charges no one for a try that was given up', () => {
    const session = startedWith(
      `History-Info: <${BOB}>;index=1, <${CAROL};cause=302>;index=1.1;mp=1`,
      `History-Info: <${DAVE};cause=486>;index=1.1.1;mp=1.1, <${MAIL};cause=408>;index=1.2;mp=1`,
    );
    expect(session.diversions).toHaveLength(3);
    expect(paymentsOf(session)).toEqual([chain[0], [BOB, MAIL]]);
  });

  it('is not diverted if the branch that was diverted lost', () => {
    const headers = [`History-Info: <${BOB}>;index=1, <${CAROL};cause=302>;index=1.1;mp=1`];
    const call = new Call()
      .start(0)
      .start(0, { fork: ['as'], seenBy: ['as'], headers })
      .respond(1, 181, { headers });
    expect(sessionOf(call.respond(2, 200).bye(3))).toMatchObject({
      diversions: [],
      chargedParties: [],
    });
  });

  it("is known in the caller's network from a 181 alone", () => {
    const headers = [`History-Info: <${CAROL};cause=302;target=sip:bob%40home2.example>;index=1.1`];
    const call = new Call().start(0).respond(1, 181, { headers }).respond(2, 200).bye(3);
    expect(paymentsOf(sessionOf(call))).toEqual(chain.slice(0, 2));
  });

  it('takes a diverter from P-Served-User where the history has none or hides the name', () => {
    const forwarded = (...headers: string[]) =>
      sessionOf(
        new Call().talk(0, 9),
        new Call({ callId: 'on', to: CAROL, path: ['as'] })
          .start(1, { headers: [`P-Served-User: <${BOB}>;orig-cdiv`, ...headers] })
          .respond(5, 200),
      );
    const hidden = forwarded('Diversion: <sip:anonymous@anonymous.invalid>');
    expect([paymentsOf(forwarded()), paymentsOf(hidden)]).toEqual([
      chain.slice(0, 2),
      chain.slice(0, 2),
    ]);
    expect(hidden.chargedParties[1]?.private).toBe(true);
  });

  it('is not one whose service number was translated', () => {
    const history = `History-Info: <tel:+800>;index=1, <${BOB};cause=380>;index=1.1;mp=1`;
    expect(startedWith(history).diversions).toEqual([]);
  });

  it('is read from History-Info before Diversion, and Privacy can cover it all', () => {
    const session = startedWith(
      `Diversion: <${DAVE}>;reason=away`,
      `History-Info: <${BOB}>;index=1, <${CAROL};cause=487>;index=1.1`,
      'Privacy: history',
    );
    expect(session).toMatchObject({
      diversions: [{ from: BOB, reason: 'deflection', private: true }],
      privacy: { caller: false },
    });
  });
});

describe('privacy', () => {
  it.each([
    ['id', 'none', { caller: true, callee: false }],
    ['session', 'critical; USER', { caller: false, callee: true }],
  ])('is a flag for each side: %s and %s', (caller, callee, privacy) => {
    const call = new Call()
      .start(0, { headers: [`Privacy: ${caller}`] })
      .respond(1, 200, { headers: [`Privacy: ${callee}`] });
    expect(sessionOf(call).privacy).toEqual(privacy);
  });
});

describe('the access network', () => {
  const line = (name: string) => ({
    headers: [`P-Access-Network-Info: ADSL;dsl-location=${name}`],
  });
  const placesOf = (call: Call) => {
    const { caller, callee } = sessionOf(call).access;
    return [caller?.location, callee?.location];
  };

  it('is where each side was when the call opened', () => {
    const call = new Call().start(0, line('a')).respond(1, 200, line('b'));
    expect(placesOf(call.send(2, 'BYE', null, { by: 'callee', ...line('c') }))).toEqual(['a', 'b']);
  });

  it("is the callee's in a request that the callee sends", () => {
    const call = new Call().start(0).respond(1, 200);
    call.send(2, 'BYE', null, { by: 'callee', ...line('c') });
    expect(placesOf(call)).toEqual([undefined, 'c']);
  });

  it("is the network's word, also when a later hop adds it", () => {
    const call = new Call()
      .start(0, { seenBy: ['pcscf'], ...line('claimed') })
      .start(0, { seenBy: ['scscf'], ...line('known;network-provided') });
    expect(placesOf(call)[0]).toBe('known');
  });

  it('is never that of a device which did not answer', () => {
    const call = new Call().start(0).respond(1, 180, { tag: 'other', ...line('rang') });
    expect(placesOf(call.respond(2, 200))[1]).toBeUndefined();
  });
});

describe('roaming', () => {
  const env = {
    HOPLEDGER_NETWORK_HOME_NETWORKS: 'home1.example',
    HOPLEDGER_NETWORK_ROAMING_AGREEMENTS: '*.partner.example, North Net',
  };
  const visiting = (networks: string, settings: Record<string, string> = env) => {
    const headers = [`P-Visited-Network-ID: ${networks}`];
    const call = new Call().start(0, { seenBy: ['scscf'], headers }).respond(1, 486);
    return correlate(call.events, settings)[0]!;
  };

  it.each([
    ['HOME1.example', false, []],
    ['ims.partner.example', true, []],
    ['home1.example, "north net"', true, []],
    ['notpartner.example', true, ['no-roaming-agreement']],
  ])('in %s is %s', (networks, roaming, codes) => {
    const session = visiting(networks);
    expect([session.roaming, codesOf(session)]).toEqual([roaming, codes]);
  });

  it('names the node and the network that has no agreement', () => {
    expect(visiting('far.example').findings).toEqual([
      { code: 'no-roaming-agreement', node: 'scscf', detail: 'no agreement covers far.example' },
    ]);
  });

  it('is unknown until the settings name a home network', () => {
    expect(visiting('far.example', {})).toMatchObject({ roaming: null, findings: [] });
  });

  it("is not the caller's because the callee roams", () => {
    const call = new Call().start(0).respond(1, 200, { headers: ['P-Visited-Network-ID: far'] });
    expect(correlate(call.events, env)[0]).toMatchObject({ visitedNetworks: [], roaming: null });
  });
});

describe('the network settings', () => {
  it.each([
    [{ HOPLEDGER_NETWORK_HOME_DOMAIN: '192.0.2.0/33' }, /a range such as/],
    [{ HOPLEDGER_NETWORK_HOME_DOMAIN: '192.0.2' }, /a range such as/],
    [{ HOPLEDGER_NETWORK_HOME_DOMAIN: '192.0.2.*' }, /only at the start/],
    [{ HOPLEDGER_NETWORK_TRUSTED: 'a.example' }, /no leak is ever reported/],
    [{ HOPLEDGER_NETWORK_ROAMING_AGREEMENTS: 'a.example' }, /never checked/],
  ])('refuse %j, which would check nothing', (env, message) => {
    expect(() => loadSettings(env)).toThrow(message);
  });
});
