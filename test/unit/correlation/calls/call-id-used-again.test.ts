import { describe, expect, it } from '@jest/globals';

import { mergeLeg, newLeg, type Leg } from '../../../../src/correlation/legs/leg.js';
import { MAX_DIALOGS } from '../../../../src/correlation/legs/leg-limits.js';
import { sightingOf } from '../../../../src/correlation/legs/sighting.js';
import { decodeRecord } from '../../../../src/events/decode-record.js';
import type { SipEvent } from '../../../../src/events/event.js';
import { correlate } from '../../../support/correlate.js';
import { DESK, FAR, inbound, outbound, type LegOptions } from '../../../support/relay.js';
import { codesOf } from '../flows.js';

type Events = ReturnType<typeof inbound>;

const ABROAD = '+442079460555';
const extraVia = 'Via: SIP/2.0/UDP p;branch=z9hG4bKp\r\nVia:';
const abroad = (options: Partial<LegOptions> = {}) =>
  inbound({ fromTag: 'new', toTag: 'far', to: ABROAD, times: [9000, 12_000, 612_000], ...options });
const rewritten = (events: Events, text: string, to: string) =>
  events.map((event) => ({ ...event, sip: event.sip.replace(text, to) }));

describe("a call abroad under another call's Call-ID is charged", () => {
  const cancelled = inbound({ status: 487, times: [0, 10_000] });
  const unplaced = { source: null, destination: null };
  const sameTag = { fromTag: 'from-a' };
  const replay = abroad({ ...sameTag, times: [70_000, 72_000, 672_000] });
  const atOnce = abroad({ ...sameTag, cseq: 2, times: [100, 6000, 606_000] });
  const firstVia = 'Via: SIP/2.0/UDP host.example;branch=z9hG4bKafrom-a1';
  const sentOn = (options: Partial<LegOptions> = {}) =>
    rewritten(
      rewritten(abroad({ ...sameTag, ...options }), 'bK', 'bKx'),
      'From:',
      `${firstVia}\r\nFrom:`,
    );
  const long: Partial<LegOptions> = { times: [0, 5000, 605_000] };
  const inStep: Partial<LegOptions> = { times: [30, 4995, 604_995] };
  const atCallee = rewritten(
    outbound({ callId: 'a', times: [10, 4998, 605_002] }),
    'Via:',
    extraVia,
  );

  it.each<[string, Events, Events, number[]]>([
    ['from a second handset', inbound(), abroad({ source: FAR }), [60_000]],
    ['in events without addresses', inbound(unplaced), abroad(unplaced), [60_000]],
    ['while the first rings', cancelled, abroad(), [0]],
    ['while it rings, from a second handset', cancelled, abroad({ source: FAR }), [0]],
    ['while it rings, with its tag', cancelled, rewritten(abroad(sameTag), 'bK', 'bKx'), [0]],
    ['when the first gets no response', inbound().slice(0, 1), abroad(), [0]],
    ['with its tag, CSeq and branch', inbound(), replay, [60_000]],
    ['with those and one more Via', inbound(), rewritten(replay, 'Via:', extraVia), [60_000]],
    ['as its next hop, and it is then cancelled', cancelled, sentOn(), [0]],
    ['as its next hop, from a second handset', cancelled, sentOn({ source: FAR }), [0]],
    ['as its next hop, under the next CSeq', cancelled, sentOn({ cseq: 2 }), []],
    [
      'as its next hop, and it is then answered',
      inbound({ times: [0, 12_000, 13_000] }),
      sentOn(),
      [1000],
    ],
    [
      'in step with it, from a second handset',
      inbound(long),
      abroad({ ...inStep, source: FAR }),
      [600_000],
    ],
    [
      'in step with it, from its callee',
      [...inbound(long), ...atCallee],
      abroad({ ...inStep, source: DESK }),
      [600_000],
    ],
    [
      'at once, with its tag and To',
      inbound({ times: [0, 5000, 705_000] }),
      rewritten(atOnce, `To: <sip:${ABROAD}`, 'To: <sip:2002'),
      [700_000],
    ],
    ['as a retry with a new tag', inbound({ status: 407, times: [0, 10] }), abroad(), []],
    ["with a refused one's branch", inbound({ status: 486, times: [0, 10] }), replay, []],
  ])('%s', (_, first, second, earlier) => {
    expect(correlate([...first, ...second])).toMatchObject([
      ...earlier.map((durationMs) => ({ durationMs })),
      { durationMs: 600_000, calledParty: `sip:${ABROAD}@home.example` },
    ]);
  });
});

describe('one call stays one', () => {
  it('when a B2BUA keeps the Call-ID and translates the number', () => {
    const onward = outbound({ callId: 'a', fromTag: 'pbx', to: ABROAD });
    expect(correlate([...inbound(), ...onward])).toHaveLength(1);
  });

  it('when a server hands it back to its proxy with a prefix on the number', () => {
    const call = inbound({ to: ABROAD });
    const back = inbound({
      fromTag: 'as',
      source: FAR,
      to: '9901442079460555',
      times: [30, 4995, 65_010],
    });
    expect(correlate([...call, ...back])).toHaveLength(1);
  });

  it('when it spirals through the host that it came from, and the answer is passed back', () => {
    const again = inbound({ to: ABROAD, times: [30, 4995, 65_010] });
    expect(correlate([...inbound(), ...rewritten(again, 'Via:', extraVia)])).toHaveLength(1);
  });

  it('when a retransmission crosses the answer of one of two forks', () => {
    const fork = inbound({ toTag: 'fork', times: [5010, 5020, 5100] });
    expect(correlate([...inbound(), ...fork])).toMatchObject([{ durationMs: 60_000 }]);
  });
});

describe('many calls under one Call-ID', () => {
  const calls = (count: number, fromTag?: string) =>
    Array.from({ length: count }, (_, n) => {
      const start = n * 20_000;
      const times: LegOptions['times'] = [start, start + 1000, start + 11_000];
      return inbound({ fromTag: fromTag ?? `f${n}`, toTag: `t${n}`, cseq: 2 * n + 1, times });
    }).flat();

  it.each([120, 3 * MAX_DIALOGS])('are each charged, when there are %i', (count) => {
    const sessions = correlate(calls(count));
    expect(sessions.map(({ durationMs }) => durationMs)).toEqual(Array(count).fill(10_000));
    expect(sessions.flatMap(codesOf)).not.toContain('leg-truncated');
  });

  it('say so when they have one From tag too, and some may be lost', () => {
    expect(codesOf(correlate(calls(MAX_DIALOGS, 'f'))[0]!)).toContain('leg-truncated');
  });

  it('leave the same bounded facts in any order', () => {
    const sightings = calls(2 * MAX_DIALOGS).map((event) =>
      sightingOf(decodeRecord(Buffer.from(JSON.stringify(event)), { time: null }) as SipEvent, {
        joinHeaders: [],
        keepHeaders: [],
      }),
    );
    const add = (known: Leg | undefined, some: typeof sightings) =>
      mergeLeg(known, { ...newLeg('a', 'a', 'INVITE'), sightings: some });
    const whole = add(undefined, sightings);
    const thirds = [2, 0, 1].map((third) => sightings.filter((_, at) => at % 3 === third));
    expect(thirds.reduce(add, undefined)).toEqual(whole);
    expect(whole.sightings.length).toBeLessThan(0.6 * sightings.length);
  });
});
