import { createHash } from 'node:crypto';

import { expect, it } from '@jest/globals';

import { FLOWS } from '../../../src/simulation/flows.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { correlate } from '../../support/correlate.js';

const linesOf = (simulation: Simulation) => [...simulation].map(({ json }) => json);

it('gives the same events for the same options, and other calls for another seed', () => {
  const [first, again, other] = [1, 1, 2].map((seed) => [...new Simulation({ calls: 10, seed })]);
  expect(again).toEqual(first);
  const callIds = new Set(first!.map(({ callId }) => callId));
  expect(other!.filter(({ callId }) => callIds.has(callId))).toEqual([]);
});

it.each([
  [false, 'ebd3267288aadce2'],
  [true, '6afa94ec9e7f4ec1'],
])('gives the events that every version gives for a seed (plain: %s)', (plain, digest) => {
  const text = `${linesOf(new Simulation({ calls: 300, plain })).join('\n')}\n`;
  expect(createHash('sha256').update(text).digest('hex').slice(0, 16)).toBe(digest);
});

it('interleaves calls in the order of true time', () => {
  const events = [...new Simulation({ calls: 50 })];
  const times = events.map(({ at }) => at);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
  expect(
    events.filter(({ callId }, at) => callId !== events[at - 1]?.callId).length,
  ).toBeGreaterThan(200);
});

it('does not make its calls ahead of time', () => {
  const [first] = new Simulation({ calls: 1e12 });
  expect(first!.json).toContain('INVITE');
});

it.each([90_000, 1000])('knows what each session must say, at %d ms a call', (meanTalkMs) => {
  const simulation = new Simulation({ calls: 150, meanTalkMs });
  const sessions = correlate(linesOf(simulation));
  const truths = [...simulation.calls()];
  expect(new Set(truths.map(({ flow }) => flow))).toEqual(new Set(Object.keys(FLOWS)));
  expect(sessions).toHaveLength(truths.length);
  for (const { flow, ...truth } of truths)
    expect({ flow, ...sessions.find(({ icid }) => icid === truth.icid) }).toMatchObject({
      flow,
      ...truth,
    });
});

it('plays flows that show in their sessions', () => {
  const simulation = new Simulation({
    calls: 4,
    flows: ['forked', 'diverted', 'b2bua', 'transit'],
  });
  const sessions = correlate(linesOf(simulation));
  const [forked, diverted, b2bua, transit] = [...simulation.calls()].map((truth) =>
    sessions.find(({ icid }) => icid === truth.icid)!,
  );
  expect(forked!.hops).toHaveLength(5);
  expect(diverted!.diversions).toMatchObject([{ reason: 'user-busy' }]);
  expect(b2bua!.callIds).toHaveLength(2);
  expect(transit!.transitIoi.request[0]).toMatchObject({ index: 1 });
});

it('has a plain mode of answered four-hop calls, each 26 events of about 600 bytes', () => {
  const lines = linesOf(new Simulation({ calls: 10, plain: true }));
  expect(lines).toHaveLength(260);
  expect(Math.abs(lines.join('').length / 260 - 600)).toBeLessThan(20);
  expect(correlate(lines).map(({ state, hops }) => [state, hops.length])).toEqual(
    Array(10).fill(['completed', 4]),
  );
});
