import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { DESK, FAR, inbound, leg, outbound, PBX, type LegOptions } from '../../../support/relay.js';

const NO_TIMING = { HOPLEDGER_JOIN_BY_TIMING: 'false' };
const durations = (...legs: object[][]) =>
  correlate(legs.flat(), NO_TIMING).map(({ durationMs }) => durationMs);

describe("HEP's correlation id", () => {
  it('joins a leg to the one that it names', () => {
    const named = { correlationId: 'a' };
    expect(durations(inbound(named), outbound({ ...named, from: 'queue' }))).toEqual([60_000]);
  });

  it('joins the two sides of a relay that share one', () => {
    const shared = { correlationId: 'uuid-1' };
    expect(durations(inbound(shared), outbound(shared))).toEqual([60_000]);
  });

  it('joins nothing where it is one fixed value', () => {
    const fixed = { correlationId: 'homer' };
    const redial = inbound({ ...fixed, callId: 'c', times: [66_000, 67_000, 77_000] });
    const own = outbound({ ...fixed, times: [900, 4000, 30_000] });
    expect(durations(inbound(fixed), redial)).toHaveLength(2);
    expect(durations(inbound(fixed), own)).toHaveLength(2);
    expect(durations(inbound(fixed), inbound({ ...fixed, callId: 'c' }))).toHaveLength(2);
  });
});

describe('a masked Call-ID', () => {
  const tags = { fromTag: 'f', toTag: 't' };

  it('joins on one clock or on two', () => {
    expect(durations(inbound(tags), outbound(tags))).toEqual([60_000]);
    const skewed = outbound({ ...tags, node: 'far', times: [9000, 13_990, 74_000] });
    expect(durations(inbound(tags), skewed)).toEqual([60_000]);
  });

  it.each<[string, Partial<LegOptions>]>([
    ['To tag', { toTag: 'other' }],
    ['CSeq', { cseq: 5 }],
    ['callee', { to: '2003' }],
    ['time', { times: [70_000, 75_000, 135_000] }],
    ['length', { times: [30, 4995, 20_000] }],
  ])('joins no leg with another %s', (_, options) => {
    expect(durations(inbound(tags), outbound({ ...tags, ...options }))).toHaveLength(2);
  });
});

describe('a Call-ID that is used again', () => {
  const again = (options: Partial<LegOptions> = {}) =>
    inbound({ fromTag: 'again', toTag: 'far', times: [70_000, 72_000, 672_000], ...options });

  it('starts a new session, and the first call keeps its id', () => {
    const [first] = correlate(inbound());
    expect(correlate([...again(), ...inbound()])).toMatchObject([
      { id: first!.id, durationMs: 60_000 },
      { durationMs: 600_000 },
    ]);
  });

  it('does so each time', () => {
    const third = again({ fromTag: 'third', times: [700_000, 701_000, 702_000] });
    expect(durations(inbound(), again(), third)).toEqual([60_000, 600_000, 1000]);
  });

  it('does so after a refusal, but not for a retry that the refusal invited', () => {
    const soon = again({ times: [6000, 7000, 8000] });
    expect(durations(inbound({ status: 486, times: [0, 5000] }), soon)).toEqual([0, 1000]);
    expect(durations(inbound({ status: 407, times: [0, 5000] }), soon)).toEqual([1000]);
  });

  it('does not for the leg of a B2BUA that keeps the Call-ID', () => {
    const onward = outbound({ callId: 'a', fromTag: 'pbx', times: [9000, 12_000, 65_010] });
    expect(durations(inbound(), onward)).toEqual([60_000]);
  });

  it('does not bill the time between two calls that have the same tag', () => {
    const second = { cseq: 500, tag: 'again' };
    const call = new Call().talk(0, 60).start(3600, second).respond(3605, 200, second);
    expect(durations(call.bye(3635, { tag: 'again' }).events)).toEqual([60_000, 30_000]);
  });
});

describe('a customer who has a call up, or has just had one, pays for a second with', () => {
  const icid = 'P-Charging-Vector: icid-value=mine';
  const first: LegOptions = {
    callId: 'a',
    to: '+12025550140',
    times: [0, 5000, 65_000],
    headers: [icid],
    sdpOrigin: 7,
  };
  const moments: [string, LegOptions['times']][] = [
    ['in step', [30, 4995, 64_995]],
    ['meanwhile', [10_000, 11_000, 41_000]],
    ['just after', [66_000, 67_000, 97_000]],
  ];
  const tricks: [string, Partial<LegOptions>][] = [
    ['nothing but its timing and SDP', {}],
    ["the first's Call-ID in X-CID", { headers: ['X-CID: a'] }],
    ["the first's tags", { fromTag: 'from-a', toTag: 'to-a-1' }],
    ["the first's Call-ID", { callId: 'a', fromTag: 'new', toTag: 'far' }],
  ];
  const callees = ['+12025550140', '+442025550140', '900'];
  const attempts = tricks.flatMap(([trick, options]) =>
    moments.flatMap(([when, times]) =>
      callees.map((to) => [trick, when, to, options, times] as const),
    ),
  );

  it.each(attempts)('%s, %s, to %s', (_trick, _when, to, options, times) => {
    const second = leg({ callId: 'b', to, times, sdpOrigin: 7, ...options });
    const sessions = correlate([...leg(first), ...second]);
    expect(sessions.map(({ durationMs }) => durationMs)).toEqual([60_000, times[2]! - times[1]]);
  });

  it.each(callees.flatMap((to) => moments.map(([when, times]) => [when, to, times] as const)))(
    "the first's icid, %s, to %s",
    (_, to, times) => {
      const sessions = correlate([
        ...leg(first),
        ...leg({ callId: 'b', to, times, headers: [icid] }),
      ]);
      const parts = sessions.flatMap((one) =>
        one.chargedParties.length ? one.chargedParties : [one],
      );
      expect(parts.map(({ durationMs }) => durationMs)).toEqual([60_000, times[2]! - times[1]]);
    },
  );

  it.each(callees)('a second handset that names it in X-CID, to %s', (to) => {
    const times: LegOptions['times'] = [10_000, 11_000, 41_000];
    const second = leg({ callId: 'b', source: FAR, to, times, headers: ['X-CID: a'] });
    expect(durations(leg(first), second)).toEqual([60_000, 30_000]);
  });

  it('a second handset that copies its SDP', () => {
    const copy = leg({
      ...first,
      callId: 'b',
      headers: [],
      source: FAR,
      times: [30, 4995, 65_000],
    });
    expect(correlate([...leg(first), ...copy])).toHaveLength(2);
  });
});

describe('a call to a short code that names another call in X-CID is charged', () => {
  const BOB = '+12025550140';
  const call = inbound({ to: BOB });
  const atBob = outbound({ callId: 'a', to: BOB }).map((event) => ({
    ...event,
    sip: event.sip.replace('Via:', 'Via: SIP/2.0/UDP p;branch=z9hG4bKp\r\nVia:'),
  }));
  const toShortCode = (options: Partial<LegOptions>) =>
    leg({
      callId: 'b',
      to: '118',
      times: [10_000, 11_000, 41_000],
      headers: ['X-CID: a'],
      ...options,
    });
  const partsOf = (second: object[], env = {}) =>
    correlate([...call, ...atBob, ...second], env).flatMap(({ chargedParties }) =>
      chargedParties.map(({ party, to, durationMs }) => `${party} ${to} ${durationMs}`),
    );
  const home = { HOPLEDGER_NETWORK_HOME_DOMAIN: `${PBX},192.0.2.21` };
  const [alice, bob, code] = ['alice', BOB, '118'].map((user) => `sip:${user}@home.example`);

  it('to the callee who placed it', () => {
    expect(partsOf(toShortCode({ from: BOB, source: DESK }))).toEqual([
      `${alice} ${bob} 60000`,
      `${bob} ${code} 30000`,
    ]);
  });

  it('under any name and at any moment, if it comes from outside the home domain', () => {
    const inStep = toShortCode({ source: DESK, times: [30, 4995, 64_995] });
    expect(partsOf(inStep, home)).toContain(`${bob} ${code} 60000`);
    const whileRinging = toShortCode({ source: DESK, times: [30, 100, 4100] });
    expect(partsOf(whileRinging, home)).toContain(`${bob} ${code} 4000`);
    const atAnotherNode = toShortCode({ source: FAR, destination: '192.0.2.21', node: 'other' });
    expect(partsOf(atAnotherNode, home)).toContain(`${alice} ${code} 30000`);
  });

  it("but not if the network's own PBX calls an extension", () => {
    expect(partsOf(toShortCode({ source: PBX, destination: FAR }), home)).toEqual([]);
    expect(partsOf(toShortCode({ from: BOB, source: PBX, destination: FAR }))).toEqual([]);
  });
});
