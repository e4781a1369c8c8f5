import { describe, expect, it } from '@jest/globals';

import { duration } from '../../../src/console/page/format.js';
import type { Ladder } from '../../../src/console/page/ladder/ladder.js';
import { layOut } from '../../../src/console/page/ladder/lay-out.js';
import { sightingOf } from '../../../src/correlation/legs/sighting.js';
import { timelineOf } from '../../../src/correlation/timeline.js';
import { decodeRecord } from '../../../src/events/decode-record.js';
import { FLOWS } from '../../../src/simulation/flows.js';
import type { FlowName } from '../../../src/simulation/mixes.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { caseLines, caseNames } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';

function laddersOf(events: any[], by?: Ladder['by']): Ladder[] {
  const legs = events.map((event) => {
    const decoded: any = decodeRecord(Buffer.from(JSON.stringify(event)), { time: null });
    return {
      callId: decoded.message.callId,
      sightings: [sightingOf(decoded, { joinHeaders: [], keepHeaders: [] })],
    };
  });
  return correlate(events).map(({ hops, callIds }) =>
    layOut(hops, timelineOf(legs.filter((leg) => callIds.includes(leg.callId)) as any), by),
  );
}

const eventsOfCase = (name: string) => caseLines(name).map((line) => JSON.parse(line));
const eventsOfFlow = (flow: FlowName) =>
  [...new Simulation({ calls: 1, flows: [flow], maxSkewMs: 0 })].map((e) => JSON.parse(e.json));

const lanesOf = ({ lanes }: Ladder) => lanes.map(({ name }) => name.replace('.example', ''));
const arrowsOf = ({ rungs }: Ladder) =>
  rungs.map(({ entries: [{ status, method }], from, to }) => `${status ?? method} ${from}>${to}`);

function withClockAhead(events: any[], node: string, ms: number) {
  const shift = (time: string) => new Date(Date.parse(time) + ms).toISOString();
  return events.map((event) =>
    event.node === node ? { ...event, time: shift(event.time) } : event,
  );
}

describe('the ladder by hop', () => {
  it('draws a message once, through every hop that saw it', () => {
    const [ladder] = laddersOf(eventsOfCase('basic-call'));
    expect(ladder!.lanes).toHaveLength(5);
    expect(arrowsOf(ladder!).filter((arrow) => !arrow.startsWith('1'))).toEqual([
      'INVITE 0>4',
      '200 4>0',
      'ACK 0>4',
      'BYE 0>4',
      '200 4>0',
    ]);
    expect(ladder!.rungs[0]!.marks.map(({ lane }) => lane)).toEqual([1, 2, 3]);
  });

  it.each(caseNames)('shows each sighting of %s once, on an arrow within the lanes', (name) => {
    for (const { lanes, rungs } of laddersOf(eventsOfCase(name), 'hop')) {
      const entries = rungs.flatMap((rung) => rung.entries);
      expect(new Set(entries).size).toBe(entries.length);
      for (const { from, to, marks, entries } of rungs) {
        const places = [from, to, ...marks.map(({ lane }) => lane)].sort((a, b) => a - b);
        expect([places[0], places.at(-1)]).toEqual(from < to ? [from, to] : [to, from]);
        expect(from !== to && places[0]! >= 0 && places.at(-1)! < lanes.length).toBe(true);
        expect(marks.reduce((sum, { times }) => sum + times, 0)).toBe(entries.length);
      }
    }
  });

  it('hands over from leg to leg on the lane of a B2BUA that reports both', () => {
    const [ladder] = laddersOf(eventsOfCase('b2bua-keeps-icid'));
    expect(arrowsOf(ladder!).slice(0, 2)).toEqual(['INVITE 0>2', 'INVITE 2>4']);
  });

  it('gives a second lane to a node that the call comes back to', () => {
    const [ladder] = laddersOf(eventsOfFlow('b2bua'));
    expect(lanesOf(ladder!).slice(2, 5)).toEqual(['scscf.home1', 'as.home1', 'scscf.home1']);
  });

  it('starts a later branch at the node that made it, after the refusal that caused it', () => {
    const [ladder] = laddersOf(eventsOfFlow('diverted'));
    const arrows = arrowsOf(ladder!).filter((arrow) => /^(INVITE|486|ACK)/.test(arrow));
    expect(arrows).toEqual([
      'INVITE 0>3',
      'INVITE 3>6',
      expect.stringMatching(/^486 6>/),
      expect.stringMatching(/^ACK \d\./),
      'INVITE 3>6',
      'ACK 0>6',
    ]);
  });

  it.each(Object.keys(FLOWS) as FlowName[])(
    'draws the %s call alike whichever clock is wrong',
    (flow) => {
      const events = eventsOfFlow(flow);
      const [right] = laddersOf(events);
      expect(right!.lanes.map((lane) => lane.clockOffsetMs).filter(Boolean)).toEqual([]);
      const order = ({ rungs }: Ladder) =>
        rungs
          .map(({ entries: [e] }) => `${e.status} ${e.method} ${e.callId}`)
          .filter((message) => /^200|BYE/.test(message));
      for (const { name } of right!.lanes.slice(1, -1))
        for (const ms of [-20_000, 20_000])
          expect(order(laddersOf(withClockAhead(events, name, ms))[0]!)).toEqual(order(right!));
    },
  );

  it('does not vouch for the clock of a node whose responses no other saw', () => {
    const { lanes } = laddersOf(eventsOfFlow('diverted'))[0]!;
    const unchecked = lanes.filter(({ clockOffsetMs }) => clockOffsetMs === null);
    expect(unchecked).toMatchObject([{ name: 'pcscf.home2.example' }]);
  });

  it.each(['answered', 'failed'] as const)('says how wrong a clock is in the %s call', (flow) => {
    const events = withClockAhead(eventsOfFlow(flow), 'scscf.home2.example', 7000);
    const offsets = laddersOf(events)[0]!.lanes.map((lane) => lane.clockOffsetMs);
    expect(offsets).toEqual([0, 0, 0, expect.closeTo(7000, -2), 0, 0]);
  });
});

describe('the ladder of a capture', () => {
  const packet = (
    ms: number,
    start: string,
    source: string,
    destination: string,
    vias: number,
  ) => ({
    time: 1_772_445_600_000 + ms,
    node: 'capture',
    source,
    destination,
    sip: [
      start === 'INVITE' ? 'INVITE sip:bob@b.example SIP/2.0' : `SIP/2.0 ${start} OK`,
      ...[2, 1].slice(-vias).map((hop) => `Via: SIP/2.0/TCP h${hop};branch=z9hG4bK${hop}`),
      `From: <sip:alice@a.example>;tag=a`,
      `To: <sip:bob@b.example>${start === 'INVITE' ? '' : ';tag=b'}`,
      'Call-ID: captured\r\nCSeq: 1 INVITE\r\n\r\n',
    ].join('\r\n'),
  });
  const call = (ue: string, proxyIn: string, proxyOut: string, callee: string) => [
    packet(0, 'INVITE', ue, proxyIn, 1),
    packet(0, 'INVITE', proxyOut, callee, 2),
    packet(9, '200', callee, proxyOut, 2),
    packet(9, '200', proxyIn, ue, 1),
  ];

  it("has a lane for each element, whatever port it sends from, in the packets' order", () => {
    const events = call('192.0.2.1:5060', '192.0.2.2:5060', '192.0.2.2:41000', '192.0.2.3:5060');
    const [ladder] = laddersOf(events);
    expect(lanesOf(ladder!)).toEqual(['192.0.2.1:5060', '192.0.2.2:5060', '192.0.2.3:5060']);
    expect(arrowsOf(ladder!)).toEqual(['INVITE 0>1', 'INVITE 1>2', '200 2>1', '200 1>0']);
    expect(lanesOf(laddersOf(events, 'hop')[0]!)).toEqual(['caller', 'capture', 'callee']);
  });

  it('draws both legs of a call through a PBX, also where it takes no time', () => {
    const events = eventsOfCase('relay-pbx');
    const [far, near] = events.filter(({ sip }) => /^SIP\S+ 200[^]*CSeq: \d+ INVITE/.test(sip));
    far.time = near.time;
    const ladders = laddersOf(events);
    expect(ladders.map(lanesOf)).toEqual([
      [events[0].source, '192.0.2.20:5060', '192.0.2.30:5060'],
    ]);
    expect(
      arrowsOf(ladders[0]!)
        .filter((arrow) => /^(INVITE|200)/.test(arrow))
        .slice(0, 4),
    ).toEqual(['INVITE 0>1', 'INVITE 1>2', '200 2>1', '200 1>0']);
  });

  it('keeps apart the elements that share a host', () => {
    const [ladder] = laddersOf(call('[::1]:5061', '[::1]:5060', '[::1]:5060', '[::1]:5062'));
    expect(lanesOf(ladder!)).toEqual(['[::1]:5061', '[::1]:5060', '[::1]:5062']);
  });
});

it('writes a duration to the millisecond', () => {
  expect([0, 59_980, 60_000, 3_723_004].map((ms) => duration(ms))).toEqual([
    '0 s',
    '59.98 s',
    '1 min',
    '1 h 2 min 3.004 s',
  ]);
});
