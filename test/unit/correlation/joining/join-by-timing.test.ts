import { describe, expect, it } from '@jest/globals';

import { MAX_RIVALS } from '../../../../src/correlation/joining/cause-finder.js';
import { correlate } from '../../../support/correlate.js';
import {
  DESK,
  FAR,
  inbound,
  leg,
  outbound,
  PBX,
  PHONE,
  type LegOptions,
} from '../../../support/relay.js';

const grouped = (legs: object[][], env = {}) =>
  correlate(legs.flat(), env)
    .map(({ callIds }) => callIds.join('+'))
    .sort();

describe('a leg that a relay made of another', () => {
  it('is one charge, with the evidence in a finding', () => {
    const sessions = correlate([...inbound(), ...outbound()]);
    expect(sessions).toMatchObject([{ callIds: ['a', 'b'], durationMs: 60_000 }]);
    expect(sessions[0]!.findings).toContainEqual({
      code: 'joined-by-timing',
      node: 'tap',
      detail:
        'b began 30 ms after a, answered 5 ms apart, it came from where the call went, same caller, same callee, ended 10 ms apart',
    });
  });

  it.each<[string, Partial<LegOptions>, boolean]>([
    ['is answered 250 ms sooner', { times: [30, 4750, 65_000] }, true],
    ['is answered 251 ms sooner', { times: [30, 4749, 65_000] }, false],
    ['is answered later', { times: [30, 5001, 65_000] }, false],
    ['ends 1 s later', { times: [30, 4995, 66_000] }, true],
    ['ends over 1 s sooner', { times: [30, 4995, 63_999] }, true],
    ['ends over 1 s sooner at another phone', { to: '2003', times: [30, 4995, 63_999] }, false],
    ['ends over 5 s sooner', { times: [30, 4995, 59_999] }, false],
    ['starts sooner', { times: [-1, 4995, 65_000] }, false],
    ['fails', { status: 486, times: [30, 4995] }, false],
    ['has another caller', { from: 'carol' }, true],
    ['has another caller and callee', { from: 'carol', to: '2003' }, false],
    ['leaves another host', { source: FAR }, true],
    ['leaves another host for another caller', { source: FAR, from: 'carol' }, false],
    ["leaves the caller's own host", { source: PHONE }, false],
    ['comes in beside the call', { source: FAR, destination: PBX }, false],
    ['has no addresses', { source: null, destination: null }, false],
    ['is on another clock', { node: 'other' }, false],
    ['has an icid of its own', { headers: ['P-Charging-Vector: icid-value=new'] }, true],
    ['asserts the caller', { from: 'pbx', headers: ['P-Asserted-Identity: <sip:alice@x>'] }, true],
  ])('if it %s (%j), joins: %s', (_, options, joins) => {
    expect(grouped([inbound(), outbound(options)])).toEqual(joins ? ['a+b'] : ['a', 'b']);
  });

  it.each([
    ['+12025550140', '2025550140', true],
    ['02079460555', '+442079460555', true],
    ['00442079460555', '+442079460555', true],
    ['+12025550140', '2003', true],
    ['2002', '+12025550140', false],
    ['+12025550140', '+442025550140', false],
    ['5550140', '+442075550140', false],
    ['912025550140', '+12025550140', true],
    ['9011442079460555', '+442079460555', true],
    ['202-555-0140', '+12025550140', true],
    ['+12025550140', '1234%2312025550140', true],
    ['+12025550140', '*67442079460555', false],
    ['+12025550140', '0044-20-7946-0555', false],
    ['+12025550140', '00442079460555#2025550140', false],
  ])('of a call to %s, made to %s, joins: %s', (dialled, to, joins) => {
    expect(grouped([inbound({ to: dialled }), outbound({ to })])).toHaveLength(joins ? 1 : 2);
  });

  it('from an anonymous caller is joined by its host, or else by its SDP', () => {
    const from = 'anonymous';
    expect(grouped([inbound({ from }), outbound({ from, to: '2003' })])).toEqual(['a+b']);
    expect(grouped([inbound({ from }), outbound({ from, to: '2003', source: FAR })])).toEqual([
      'a',
      'b',
    ]);
    const border = { from, sdpOrigin: 7 };
    expect(grouped([inbound(border), outbound({ ...border, source: FAR })])).toEqual(['a+b']);
  });

  it.each([
    ['202-555-0123', '+12025550123', 1],
    ['Unavailable', 'carol', 2],
  ])('from %s, sent on as from %s, makes %d', (from, sentAs, count) => {
    expect(grouped([inbound({ from }), outbound({ from: sentAs, to: '2003' })])).toHaveLength(
      count,
    );
  });

  it.each([
    ['[2001:DB8:0::20]', '[2001:db8::20]'],
    ['[::ffff:192.0.2.20]', '192.0.2.20'],
  ])('joins across a host that is written %s and %s', (destination, source) => {
    expect(grouped([inbound({ destination }), outbound({ source })])).toEqual(['a+b']);
  });

  it("joins when it goes to another element on the relay's machine", () => {
    expect(grouped([inbound(), outbound({ destination: PBX })])).toEqual(['a+b']);
  });

  it('joins when it is refused just as the caller gives up', () => {
    const refused = outbound({ status: 486, times: [30, 4995] });
    expect(grouped([inbound({ status: 487, times: [0, 5000] }), refused])).toEqual(['a+b']);
  });

  it('stays apart if a proxy turns its short code into another public number', () => {
    const onward = outbound({ to: '+442079460555', source: DESK, destination: FAR })
      .slice(0, 1)
      .map((event) => ({
        ...event,
        sip: event.sip.replace('Via:', 'Via: SIP/2.0/UDP p;branch=z9hG4bKp\r\nVia:'),
      }));
    expect(grouped([inbound(), outbound({ to: '11' }), onward])).toEqual(['a', 'b']);
  });

  it("joins in a PBX's own log, which has only the far ends", () => {
    expect(grouped([inbound({ destination: null }), outbound({ source: null })])).toEqual(['a+b']);
  });

  it('joins although both began in the same instant, and the caller stays first', () => {
    const legs = [inbound({ callId: 'z' }), outbound({ times: [0, 5000, 65_000] })];
    expect(grouped(legs)).toEqual(['z+b']);
  });

  it('joins when neither BYE was seen', () => {
    expect(grouped([inbound({ times: [0, 5000] }), outbound({ times: [30, 4995] })])).toEqual([
      'a+b',
    ]);
  });

  it.each([[undefined], [7]])(
    'joins over several relays in a row, with SDP origin %s',
    (sdpOrigin) => {
      const third = leg({
        callId: 'c',
        source: DESK,
        destination: FAR,
        times: [60, 4990, 65_020],
        sdpOrigin,
      });
      expect(grouped([inbound({ sdpOrigin }), outbound({ sdpOrigin }), third])).toEqual(['a+b+c']);
    },
  );

  it('joins after a challenge on either leg', () => {
    expect(
      grouped([
        inbound({ status: 401, times: [0, 5] }),
        inbound({ cseq: 2, times: [10, 5000, 65_000] }),
        outbound({ status: 407, times: [30, 35] }),
        outbound({ cseq: 2, times: [40, 4995, 65_010] }),
      ]),
    ).toEqual(['a+b']);
  });

  it('brings along the other phones that rang, whether one answers or the caller gives up', () => {
    const others = ['c', 'd'].map((callId) =>
      outbound({ callId, to: callId, status: 487, times: [31, 5002] }),
    );
    expect(grouped([inbound(), outbound(), ...others])).toEqual(['a+b+c+d']);
    expect(grouped([inbound({ status: 487, times: [0, 5000] }), ...others])).toEqual(['a+c+d']);
  });
});

describe('doubt', () => {
  const twins = (to: string) => [
    inbound(),
    outbound(),
    inbound({ callId: 'c', to, times: [10, 5010, 65_100] }),
    outbound({ callId: 'd', to, times: [40, 4990, 65_110] }),
  ];

  it('keeps alike calls apart', () => {
    expect(grouped(twins('2002'))).toEqual(['a', 'b', 'c', 'd']);
  });

  it('is ended by the called number', () => {
    expect(grouped(twins('2003'))).toEqual(['a+b', 'c+d']);
  });

  it.each([
    [MAX_RIVALS - 1, 'a+b'],
    [MAX_RIVALS, 'a'],
  ])('with %d other calls of the caller in step, leaves %s', (count, first) => {
    const others = Array.from({ length: count }, (_, n) =>
      inbound({ callId: `x${n}`, destination: FAR }),
    );
    expect(grouped([inbound(), outbound(), ...others])[0]).toBe(first);
  });
});

describe('the settings', () => {
  it.each([
    [{ HOPLEDGER_JOIN_BY_TIMING: 'false' }, 2],
    [{ HOPLEDGER_NETWORK_HOME_DOMAIN: PBX }, 1],
    [{ HOPLEDGER_NETWORK_HOME_DOMAIN: PHONE }, 2],
  ])('%j make %d', (env, count) => {
    expect(grouped([inbound(), outbound()], env)).toHaveLength(count);
  });
});
