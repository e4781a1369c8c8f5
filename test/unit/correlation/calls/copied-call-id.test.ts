import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { correlate } from '../../../support/correlate.js';
import { DESK, FAR, inbound, PBX, PHONE, type LegOptions } from '../../../support/relay.js';
import { codesOf } from '../flows.js';

type Events = ReturnType<typeof inbound>;

const OTHER_PBX = '192.0.2.21';
const CARRIER = '203.0.113.1';
const [HOME, ABROAD] = ['+12025550102', '+442079460555'];
const DECLARED = {
  HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: 'pbx', addresses: [PBX, OTHER_PBX] }]),
};

const edited = (events: Events, text: RegExp | string, to: string) =>
  events.map((event) => ({ ...event, sip: event.sip.replace(text, to) }));
const withVias = (events: Events, ...branches: string[]) =>
  edited(
    events,
    /Via: .*?(bye)?\r\n/,
    branches.map((branch) => `Via: SIP/2.0/UDP h;branch=z9hG4bK${branch}$1\r\n`).join(''),
  );

/** A call as it comes in, and as a proxy sends it on to `next`. */
function proxied(options: Partial<LegOptions>, vias: string[], next?: string) {
  const { times: [start, final, end] = [0, 5000, 65_000], destination = PBX } = options;
  const onward = inbound({
    ...options,
    source: destination,
    destination: next,
    times: [start + 2, final - 2, end && end + 2],
  });
  const sentOn = withVias(onward, `proxy${start}`, ...vias);
  return [...withVias(inbound(options), ...vias), ...(next ? sentOn : [])];
}

const talksOf = (events: Events, env: Record<string, string> = DECLARED) =>
  correlate(events, env)
    .filter(({ durationMs }) => durationMs)
    .map(({ calledParty, durationMs }) => `${/\+\d+/.exec(calledParty!)} ${durationMs}`);

describe('with the elements declared, a call under a copied Call-ID', () => {
  const FIRST_CALLS: Record<string, Partial<LegOptions>> = {
    long: { times: [0, 5000, 905_000] },
    short: { times: [0, 5000, 15_000] },
    'answered late': { times: [0, 20_000, 25_000] },
    cancelled: { times: [0, 30_000], status: 487 },
    'refused late': { times: [0, 30_000], status: 486 },
    challenged: { times: [0, 10], status: 407 },
  };
  const copies = fc.record({
    first: fc.constantFrom(...Object.keys(FIRST_CALLS)),
    source: fc.constantFrom(PHONE, FAR),
    destination: fc.constantFrom(PBX, OTHER_PBX),
    hasOwnNode: fc.boolean(),
    next: fc.constantFrom(CARRIER, undefined),
    fromTag: fc.constantFrom('from-a', 'new'),
    cseq: fc.constantFrom(1, 2),
    vias: fc.constantFrom(['own'], ['first'], ['own', 'first']),
    to: fc.constantFrom(HOME, ABROAD),
    copiesTo: fc.boolean(),
    start: fc.constantFrom(100, 8000),
    talk: fc.constantFrom(7000, 600_000),
  });

  it('is charged, for its own number and time, whatever else it copies', () => {
    fc.assert(
      fc.property(copies, ({ first, hasOwnNode, next, vias, copiesTo, start, talk, ...copy }) => {
        const { times, status } = FIRST_CALLS[first]!;
        // The switch would take it for a retransmission.
        const isRepeat = vias[0] === 'first' && copy.source === PHONE && copy.destination === PBX;
        fc.pre(!isRepeat || (start > times![1] && copy.to === ABROAD));
        const answer = start + 4900;
        const node = hasOwnNode && copy.destination === OTHER_PBX ? 'other' : 'tap';
        const second = proxied(
          { ...copy, node, toTag: 'second', times: [start, answer, answer + talk] },
          vias,
          next,
        );
        const events = [
          ...proxied({ to: HOME, times, status }, ['first'], next),
          ...(copiesTo ? edited(second, /To: <sip:\+\d+/, `To: <sip:${HOME}`) : second),
        ];
        const earlier = status ? [] : [`${HOME} ${times![2]! - times![1]}`];
        expect(talksOf(events)).toEqual([...earlier, `${copy.to} ${talk}`]);
      }),
      { seed: 3261, numRuns: 600 },
    );
  });

  it('says why it was kept apart, and leaves the first call its id', () => {
    const first = inbound({ to: HOME });
    const copy = inbound({ to: HOME, source: FAR, fromTag: 'new', times: [30, 4995, 60_000] });
    const sessions = correlate([...first, ...copy], DECLARED);
    expect(sessions.map(codesOf)).toEqual([['missing-icid'], ['kept-apart', 'missing-icid']]);
    expect(sessions[0]!.id).toBe(correlate(first)[0]!.id);
  });

  it('keeps its own BYE when the callee gives every call one tag', () => {
    const copy = inbound({ to: ABROAD, source: FAR, times: [9000, 12_000, 612_000] });
    expect(talksOf([...inbound({ to: HOME }), ...copy])).toEqual([
      `${HOME} 60000`,
      `${ABROAD} 600000`,
    ]);
  });
});

describe('with the elements declared, a call that comes back from where it was sent', () => {
  const call = proxied({ to: HOME }, ['first'], DESK);
  const back = (to: string, fromTag = 'back') =>
    inbound({ to, source: DESK, fromTag, toTag: fromTag, times: [30, 4995, 64_995] });

  it('is one call if it is for the same number', () => {
    expect(talksOf([...call, ...back(HOME)])).toEqual([`${HOME} 60000`]);
  });

  it('is a call of its own if it is for another', () => {
    expect(talksOf([...call, ...back(ABROAD)])).toEqual([`${HOME} 60000`, `${ABROAD} 60000`]);
  });

  it('comes back only once', () => {
    expect(talksOf([...call, ...back(HOME), ...back(HOME, 'twice')])).toHaveLength(2);
  });

  it('is one call if a proxy passed it back within the same dialog', () => {
    const spiral = inbound({ to: ABROAD, source: DESK, times: [30, 4995, 65_004] });
    const events = [...call, ...withVias(spiral, 'desk', 'proxy0', 'first')];
    expect(correlate(events, DECLARED)).toHaveLength(1);
  });
});

describe.each([
  ['declared', DECLARED],
  ['not declared', {}],
])('with the elements %s, one call stays one', (_, env) => {
  const places: [string, Partial<LegOptions>][] = [
    ['from outside', {}],
    ['from an element', { source: PBX, destination: DESK }],
    ['without addresses', { source: null, destination: null }],
  ];
  const one = [{ state: 'completed', durationMs: 60_000 }];

  it.each(places)('when it is sent again after a challenge, %s', (_, place) => {
    const challenged = inbound({ ...place, status: 407, times: [0, 10] });
    const again = inbound({ ...place, cseq: 2, times: [20, 5000, 65_000] });
    expect(correlate([...challenged, ...again], env)).toMatchObject(one);
  });

  it.each(places)('when three INVITEs are answered under one tag, %s', (_, place) => {
    const events = [0, 60, 120].flatMap((start, at) =>
      inbound({
        ...place,
        cseq: at + 1,
        toTag: 'one',
        times: [start, start + 90, at === 2 ? 60_090 : undefined],
      }),
    );
    expect(correlate(events, env)).toMatchObject(one);
  });

  describe.each([10_000, 60_000])('when two phones ring, and one talks for %d ms', (talk) => {
    const ring = (place: Partial<LegOptions>, name: string, times: LegOptions['times']) => {
      const status = times[2] ? 200 : 487;
      const events = withVias(inbound({ ...place, toTag: name, status, times }), name);
      return edited(events, /^INVITE sip:\w+/, `INVITE sip:${name}`);
    };
    const right = [{ state: 'completed', durationMs: talk, calledParty: 'sip:soft@home.example' }];

    it.each(places)('the second, %s', (_, place) => {
      const soft = ring(place, 'soft', [2, 5000, 5000 + talk]);
      expect(correlate([...ring(place, 'desk', [0, 5002]), ...soft], env)).toMatchObject(right);
    });

    it.each(places)('the first, %s', (_, place) => {
      const soft = ring(place, 'soft', [0, 5000, 5000 + talk]);
      expect(correlate([...ring(place, 'desk', [2, 5002]), ...soft], env)).toMatchObject(right);
    });

    it('and each is reported by a node of its own', () => {
      const desk = ring({ source: PBX, destination: DESK, node: 'left' }, 'desk', [0, 5002]);
      const place = { source: PBX, destination: FAR, node: 'right' };
      const soft = ring(place, 'soft', [2, 5000, 5000 + talk]);
      expect(correlate([...desk, ...soft], env)).toMatchObject(right);
    });
  });

  it("when it passes the customer's own proxy first", () => {
    const events = proxied({ source: FAR, destination: PHONE }, ['first'], PBX);
    expect(correlate(events, env)).toMatchObject(one);
  });
});
