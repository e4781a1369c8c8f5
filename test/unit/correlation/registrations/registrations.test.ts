import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { element, notify, reginfo, register } from '../../../support/registrations.js';

const ALICE = 'sip:alice@home1.example';
const NUMBER = 'tel:+12025550123';
const env = {
  HOPLEDGER_NETWORK_HOME_NETWORKS: 'home',
  HOPLEDGER_NETWORK_ROAMING_AGREEMENTS: 'north',
};

const call = (seconds: number, from = ALICE, ...headers: string[]) =>
  new Call({ callId: `call-${seconds}`, icid: `icid-${seconds}`, from })
    .start(seconds, { headers })
    .respond(seconds + 1, 486).events;

/** The calls among the sessions, which must be the same in any order of arrival and with repeats. */
function callsOf(...flows: object[][]) {
  const events = flows.flat();
  const sessions = correlate(events, env);
  const shuffled = fc.shuffledSubarray([...events, ...events], { minLength: events.length * 2 });
  for (const order of fc.sample(shuffled, { seed: 3680, numRuns: 3 })) {
    expect(correlate(order, env)).toEqual(sessions);
  }
  return sessions.filter(({ method }) => method !== 'REGISTER');
}
const visitedOf = (...flows: object[][]) =>
  callsOf(...flows).map(({ visitedNetworks }) => visitedNetworks.join());

describe('a call without P-Visited-Network-ID', () => {
  const north = register(ALICE, 10, { visited: 'north', associated: [NUMBER] });

  it('takes the network of the registration in force at its start, and is judged by it', () => {
    const moves = [
      register(ALICE, 100, { visited: 'south' }),
      register(ALICE, 200, { visited: 'home' }),
    ];
    expect(callsOf(north, ...moves, call(5), call(50), call(150), call(250))).toMatchObject([
      { visitedNetworks: [], roaming: null },
      { visitedNetworks: ['north'], roaming: true, findings: [] },
      { roaming: true, findings: [{ code: 'no-roaming-agreement', node: 'pcscf' }] },
      { visitedNetworks: ['home'], roaming: false },
    ]);
  });

  it('is the only kind that does', () => {
    expect(visitedOf(north, call(50, ALICE, 'P-Visited-Network-ID: home'))).toEqual(['home']);
  });

  it('takes none once the time that the registrar granted is over', () => {
    const short = register(ALICE, 0, { visited: 'north', bindings: ['<sip:ue@h>;expires=60'] });
    expect(visitedOf(short, call(59), call(60))).toEqual(['north', '']);
  });

  it('takes none after a de-registration, or from a REGISTER that was refused', () => {
    const refused = register(ALICE, 80, { visited: 'south', status: 403 });
    const gone = register(ALICE, 60, { expires: 0, visited: 'north' });
    expect(visitedOf(north, gone, refused, call(50), call(70), call(90))).toEqual([
      'north',
      '',
      '',
    ]);
  });

  it('takes none after the network has ended the registration, until the next', () => {
    const ended = notify(60, reginfo(1, 'full', element(ALICE, { state: 'terminated' })));
    const again = register(ALICE, 80, { visited: 'home' });
    expect(visitedOf(north, [ended], again, call(50), call(70, NUMBER), call(90))).toEqual([
      'north',
      '',
      'home',
    ]);
  });

  it('takes none when only its own associated identity was ended', () => {
    const ended = notify(60, reginfo(1, 'partial', element(NUMBER, { state: 'terminated' })));
    expect(visitedOf(north, [ended], call(70, NUMBER), call(80))).toEqual(['', 'north']);
  });

  it('finds its user by an associated number in either form, while it is associated', () => {
    const asSip = 'sip:+1-202-555-0123@home1.example;user=phone';
    const without = register(ALICE, 100, { visited: 'north', associated: [] });
    expect(visitedOf(north, without, call(50, asSip), call(150, asSip))).toEqual(['north', '']);
  });

  it('goes back to the device that is left when another de-registers', () => {
    const tablet = { callId: 'tablet', visited: 'south' };
    const left = register(ALICE, 60, {
      ...tablet,
      expires: 0,
      bindings: ['<sip:ue@h>;expires=550'],
    });
    expect(visitedOf(north, register(ALICE, 20, tablet), left, call(50), call(70))).toEqual([
      'south',
      'north',
    ]);
  });

  it('takes none by a number that many users share', () => {
    const users = Array.from({ length: 33 }, (_, user) =>
      register(`sip:${user}@pbx`, 0, { visited: 'north', associated: [NUMBER] }),
    );
    expect(visitedOf(...users, call(5, NUMBER), call(9, 'sip:7@pbx'))).toEqual(['', 'north']);
  });

  it('takes none by From when the network asserts another caller', () => {
    expect(visitedOf(north, call(50, ALICE, 'P-Asserted-Identity: <tel:+99>'))).toEqual(['']);
  });
});

describe('identity-not-associated', () => {
  const registered = register(ALICE, 0, { associated: [NUMBER, 'tel:0123'] });
  const asserted = (uri: string) => `P-Asserted-Identity: <${uri}>`;
  const served = `P-Served-User: <${ALICE}>;sescase=orig`;

  it.each([
    ['asserted', call(5, ALICE, asserted('tel:+99'))],
    ['in From', call(5, 'tel:+99', asserted(NUMBER))],
    ['that of a served user', call(5, 'tel:+99', served)],
  ])('is for a foreign identity that is %s', (_, events) => {
    const detail = `tel:+99 is not associated with ${ALICE}`;
    expect(callsOf(registered, events)[0]!.findings).toEqual([
      { code: 'identity-not-associated', node: 'pcscf', detail },
    ]);
  });

  it.each([
    ['an associated number', call(5, ALICE, asserted('sip:+12025550123@home1.example'))],
    ['a local number written as sip', call(5, 'sip:0123@home1.example', asserted('tel:0123'))],
    ['an anonymous From', call(5, 'sip:anonymous@anonymous.invalid', asserted(NUMBER))],
    ['a caller who is not registered', call(5, 'sip:eve@far', asserted('tel:+99'))],
    ['a call after the registration', call(700, ALICE, asserted('tel:+99'))],
    ['a call that the user forwards', call(5, 'tel:+99', served, `Diversion: <${ALICE}>`)],
  ])('is not for %s', (_, events) => {
    expect(callsOf(registered, events)[0]!.findings).toEqual([]);
  });

  it('needs a registrar that lists the set, if only as empty', () => {
    const foreign = call(5, ALICE, asserted('tel:+99'));
    const counts = [undefined, []].map(
      (associated) => callsOf(register(ALICE, 0, { associated }), foreign)[0]!.findings.length,
    );
    expect(counts).toEqual([0, 1]);
  });
});

describe('a broken reg-event body', () => {
  it('is a finding on the session of its SUBSCRIBE, and ends no registration', () => {
    const subscribe = new Call({ method: 'SUBSCRIBE', callId: 'subscription' })
      .start(1)
      .respond(1, 200);
    const cut = reginfo(1, 'full', element(ALICE, { state: 'terminated' })).slice(0, -5);
    const registered = register(ALICE, 0, { visited: 'north' });
    expect(callsOf(registered, subscribe.events, [notify(2, cut)], call(5))).toMatchObject([
      { state: 'completed', findings: [{ code: 'malformed-body', node: 'scscf' }] },
      { visitedNetworks: ['north'], findings: [] },
    ]);
  });
});
