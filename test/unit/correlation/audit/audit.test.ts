import { readFileSync } from 'node:fs';

import { describe, expect, it } from '@jest/globals';

import { FINDING_CODES } from '../../../../src/correlation/finding-codes.js';
import { Call } from '../../../support/call.js';
import { caseLines, caseNames } from '../../../support/cases.js';
import { correlate } from '../../../support/correlate.js';

const HEADERS = {
  vector: 'P-Charging-Vector: icid-value=icid-1',
  addresses: 'P-Charging-Function-Addresses: ccf=ccf1',
  access: 'P-Access-Network-Info: ADSL;dsl-location=secret',
  visited: 'P-Visited-Network-ID: home1.example',
  served: 'P-Served-User: <sip:alice@home1.example>',
  called: 'P-Called-Party-ID: <sip:bob@home2.example>',
  associated: 'P-Associated-URI: <tel:+1>',
};
type Name = keyof typeof HEADERS;

const all = { headers: Object.values(HEADERS) };
const border = (method = 'INVITE') => new Call({ path: ['ibcf'], icid: null, method });

function findings(code: string, events: object[], env: Record<string, string> = {}) {
  return correlate(events, env)
    .flatMap((session) => session.findings)
    .filter((finding) => finding.code === code);
}

/** The headers that some findings are about. */
const namesIn = (found: { detail: string }[]) =>
  (Object.keys(HEADERS) as Name[]).filter((name) =>
    found.some(({ detail }) => HEADERS[name].toLowerCase().startsWith(detail.split(' ')[0]!)),
  );

describe('header-leak', () => {
  const env = {
    HOPLEDGER_NETWORK_HOME_NETWORKS: 'home1.example',
    HOPLEDGER_NETWORK_HOME_DOMAIN: 'ibcf, *.home1.example, 192.0.2.0/25, 2001:db8:1::/48',
    HOPLEDGER_NETWORK_TRUSTED: '198.51.100.7, sbc.partner.example:5061',
  };
  const leaks = (fields: object, call = border().start(0, all), settings: any = env) =>
    findings('header-leak', [{ ...call.events[0], ...fields }], settings);
  const toTrusted = ['addresses', 'visited'];
  const toUntrusted = ['vector', 'addresses', 'access', 'visited', 'served'];

  it.each([
    ['192.0.2.127:5060', []],
    ['SCSCF.home1.example', []],
    ['[2001:DB8:1:0::9]:5060', []],
    ['[::ffff:192.0.2.1]:5060', []],
    ['198.51.100.7:5060', toTrusted],
    ['sbc.partner.example:5061', toTrusted],
    ['sbc.partner.example:5060', toUntrusted],
    ['192.0.2.128:5060', toUntrusted],
    ['[2001:db8:2::9]:5060', toUntrusted],
  ])('towards %s is for %j', (destination, names) => {
    expect(namesIn(leaks({ destination }))).toEqual(names);
  });

  it.each([
    [{ direction: 'in' }, []],
    [{ source: '203.0.113.1:5060' }, []],
    [{ node: 'stranger', direction: 'out' }, []],
    [{ node: 'tap', source: '192.0.2.1:5060' }, toUntrusted],
    [{ direction: 'out', source: '203.0.113.1:5060' }, toUntrusted],
    [{ node: 'tap', source: '198.51.100.7:5060' }, ['vector', 'access', 'served']],
  ])('depends on who sent the message: %j', (fields, names) => {
    expect(namesIn(leaks({ destination: '203.0.113.9:5060', ...fields }))).toEqual(names);
  });

  it('needs a destination and a home domain', () => {
    expect([leaks({}), leaks({ destination: '203.0.113.9:5060' }, undefined, {})]).toEqual([
      [],
      [],
    ]);
  });

  it("lets a visited network name itself in a partner's REGISTER", () => {
    const call = border('REGISTER').start(0, all);
    expect(namesIn(leaks({ destination: '198.51.100.7:5060' }, call))).toEqual(['addresses']);
  });

  it('is for an asserted identity only if its user asked for privacy', () => {
    const sent = (privacy: string) =>
      leaks(
        { destination: '203.0.113.9:5060' },
        border().start(0, { headers: ['P-Asserted-Identity: <tel:+1>', `Privacy: ${privacy}`] }),
      );
    const detail = 'p-asserted-identity: sent out of the trust domain';
    expect([sent('none'), sent('id')]).toEqual([
      [],
      [{ code: 'header-leak', node: 'ibcf', detail }],
    ]);
  });
});

describe('header-misplaced', () => {
  const started = (method?: string) => border(method).start(0);
  const everywhere = ['vector', 'addresses', 'access', 'visited', 'called', 'associated'];
  const failureAck = started()
    .respond(1, 486)
    .send(1, 'ACK', null, { cseq: 1, ...all });
  const answerAck = started()
    .respond(1, 200)
    .send(1, 'ACK', null, { cseq: 1, ...all });

  it.each([
    ['INVITE', border().start(0, all), ['associated']],
    ['REGISTER', border('REGISTER').start(0, all), ['called', 'associated']],
    ['a 200 to REGISTER', started('REGISTER').respond(1, 200, all), ['called']],
    ['a 401 to REGISTER', started('REGISTER').respond(1, 401, all), ['called', 'associated']],
    ['a 180', started().respond(1, 180, all), ['called', 'associated']],
    ['a 100', started().respond(1, 100, all), everywhere],
    ['CANCEL', started().cancel(1, all), everywhere],
    ['the ACK of a failure', failureAck, everywhere],
    ['the ACK of a 2xx', answerAck, ['addresses', 'visited', 'called', 'associated']],
    ['BYE', started().respond(1, 200).bye(2, all), ['visited', 'called', 'associated']],
  ])('in %s', (_, call, names) => {
    const found = findings('header-misplaced', call.events);
    expect(namesIn(found)).toEqual(names);
    expect(found.every(({ node }) => node === 'ibcf')).toBe(true);
  });
});

describe('duplicate-header', () => {
  it('is for the headers of which a message may have one', () => {
    const call = border().start(0, { headers: [...all.headers, ...all.headers] });
    const names = namesIn(findings('duplicate-header', call.events));
    expect(names).toEqual(['vector', 'addresses', 'served', 'called']);
  });

  it('is for two values on one line too, and the first is used', () => {
    const call = new Call({ path: ['as'] }).start(0, {
      headers: ['P-Served-User: <tel:1>,<tel:2>'],
    });
    expect(correlate(call.events)[0]).toMatchObject({
      servedUsers: [{ uri: 'tel:1' }],
      findings: [{ code: 'duplicate-header', node: 'as' }],
    });
  });
});

describe('duration-mismatch', () => {
  const endingLater = (seconds: number) =>
    new Call({ skew: { scscf: 30 } })
      .start(0)
      .respond(1, 200)
      .bye(61, { seenBy: ['pcscf'] })
      .bye(61 + seconds, { seenBy: ['scscf'], cseq: 161 }).events;

  it('names the hop that is off by more than the tolerance, whatever its clock reads', () => {
    const detail = 'the call lasted 62500 ms here, and 60000 ms are charged';
    expect(findings('duration-mismatch', endingLater(2))).toEqual([]);
    expect(findings('duration-mismatch', endingLater(2.5))).toEqual([
      { code: 'duration-mismatch', node: 'scscf', detail },
    ]);
  });

  it('has a tolerance that can be set', () => {
    const env = { HOPLEDGER_NETWORK_DURATION_TOLERANCE: '100ms' };
    expect(findings('duration-mismatch', endingLater(-0.25), env)).toHaveLength(1);
  });

  it('is in none of the call flows but those of a queue and of a BYE that is held', () => {
    expect(
      caseNames.filter((name) => findings('duration-mismatch', caseLines(name) as any).length > 0),
    ).toEqual(['border-holds-bye', 'relay-named-in-header']);
  });
});

describe('findings', () => {
  it('never tell where a user is', () => {
    const headers = ['P-Access-Network-Info: dsl-location=secret, ADSL;dsl-location="secret'];
    const events = border().start(0).cancel(1, { headers }).events;
    const [session] = correlate(
      events.map((event) => ({ ...event, destination: '203.0.113.9:5060' })),
      { HOPLEDGER_NETWORK_HOME_DOMAIN: 'ibcf' },
    );
    expect(namesIn(session!.findings)).toEqual(['access']);
    expect(JSON.stringify({ ...session, access: null })).not.toContain('secret');
  });

  it('are each in docs/findings.md with a cause and a cure', () => {
    const docs = readFileSync(new URL('../../../../docs/findings.md', import.meta.url), 'utf8');
    const sections = docs
      .split('\n### ')
      .map((section) => /^`(.+?)`\s+\*\*Cause\.\*\* \S.+\*\*Cure\.\*\* \S/s.exec(section)?.[1]);
    expect(sections.slice(1).sort()).toEqual([...FINDING_CODES].sort());
  });
});
