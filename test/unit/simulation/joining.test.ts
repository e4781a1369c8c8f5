import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { parse } from 'yaml';

import { verdictsOf } from '../../../src/simulation/accuracy.js';
import { flowsOf } from '../../../src/simulation/mixes.js';
import { PBX_SETTINGS } from '../../../src/simulation/pbx/operator.js';
import { RELAY_FLOWS } from '../../../src/simulation/pbx/relay-flows.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { environmentOf } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';
import { runHopledger } from '../../support/hopledger.js';

const linesOf = (simulation: Simulation) => [...simulation].map(({ json }) => json);
const EXACT = { hasAccounts: false, toleranceMs: 0 };
const FLOWS = [...new Set(flowsOf('pbx'))];
const RELAYS = FLOWS.filter((flow) => flow in RELAY_FLOWS);

function billingFaults(simulation: Simulation, env = {}, order = (lines: string[]) => lines) {
  return verdictsOf([...simulation.calls()], correlate(order(linesOf(simulation)), env), EXACT)
    .filter(({ fault }) => fault && fault !== 'split' && fault !== 'mixed')
    .map(({ call, fault }) => ({ fault, flow: call.flow, callIds: call.callIds }));
}

describe('with no settings, calls with no icid', () => {
  it.each(RELAYS)('are each charged once, for their time, when few are up: %s', (flow) => {
    const simulation = new Simulation({ calls: 40, flows: [flow], callsPerSecond: 0.2 });
    expect(billingFaults(simulation)).toEqual([]);
  });

  it('are never free, and under 1% stay double, at any rate and in either order', () => {
    let [answered, double] = [0, 0];
    const traffic = fc.record({
      seed: fc.nat(),
      callsPerSecond: fc.integer({ min: 1, max: 100 }),
      flows: fc.subarray(RELAYS, { minLength: 1 }),
    });
    fc.assert(
      fc.property(traffic, fc.boolean(), (options, backwards) => {
        const simulation = new Simulation({ calls: 200, ...options });
        const faults = billingFaults(simulation, {}, (all) => (backwards ? all.reverse() : all));
        expect(faults.filter(({ fault }) => fault !== 'double')).toEqual([]);
        answered += simulation.totals().answered;
        double += faults.length;
      }),
      { seed: 11, numRuns: 15 },
    );
    expect(double / answered).toBeLessThan(0.01);
  });

  it('are all charged twice through a PBX when joining on timing is off', () => {
    const simulation = new Simulation({ calls: 20, flows: ['relayed'] });
    const faults = billingFaults(simulation, { HOPLEDGER_JOIN_BY_TIMING: 'false' });
    expect(faults.map(({ fault }) => fault)).toEqual(
      Array(simulation.totals().answered).fill('double'),
    );
  });
});

describe('with the network declared', () => {
  const verdictsIn = (simulation: Simulation) =>
    verdictsOf(
      [...simulation.calls()],
      correlate(linesOf(simulation), environmentOf(PBX_SETTINGS)),
      { hasAccounts: true, toleranceMs: 1000 },
    );

  it.each(FLOWS)('each part is charged to its payer, when few calls are up: %s', (flow) => {
    const verdicts = verdictsIn(new Simulation({ calls: 12, flows: [flow], callsPerSecond: 0.2 }));
    expect(verdicts.filter(({ fault }) => fault && fault !== 'split')).toEqual([]);
  });

  it('no call is charged twice under load, and lost messages add no time', () => {
    const [whole, lossy] = [0, 0.02].map((loss) =>
      verdictsIn(new Simulation({ calls: 500, mix: 'pbx', callsPerSecond: 100, loss })),
    );
    expect([...whole!, ...lossy!].filter(({ fault }) => fault === 'double')).toEqual([]);
    const sum = (key: 'billedMs' | 'trueMs') => lossy!.reduce((ms, one) => ms + one[key], 0);
    expect(sum('billedMs') / sum('trueMs')).toBeLessThan(1.0001);
    expect(sum('billedMs') / sum('trueMs')).toBeGreaterThan(0.98);
  });
});

describe('the score', () => {
  const simulation = new Simulation({ calls: 20, flows: ['dialler'] });

  it.each<[string, (sessions: any[]) => unknown]>([
    ['free', ([first]) => (first.charges = [])],
    ['free', ([first]) => (first.kind = 'unattached')],
    ['double', ([first]) => first.charges.push(first.charges[0])],
    ['misdirected', ([first]) => (first.charges[0].to = 'tel:+61255501234')],
    ['mistimed', ([first]) => first.charges[0].durationMs++],
    ['mixed', ([first, second]) => first.callIds.push(...second.callIds)],
  ])('counts a call that is %s', (fault, spoil) => {
    const sessions = correlate(linesOf(simulation));
    spoil(sessions.filter(({ durationMs }) => durationMs));
    const verdicts = verdictsOf([...simulation.calls()], sessions, EXACT);
    expect(verdicts.flatMap((verdict) => verdict.fault ?? [])).toEqual([fault]);
  });
});

it('loses a seeded share of the events, and keeps the rest as they were', () => {
  const options = { calls: 200, mix: 'pbx' } as const;
  const [all, some, again] = [0, 0.02, 0.02].map((loss) =>
    linesOf(new Simulation({ ...options, loss })),
  );
  expect(again).toEqual(some);
  expect(new Set([...all!, ...some!])).toEqual(new Set(all));
  expect(1 - some!.length / all!.length).toBeCloseTo(0.02, 2);
});

it('prints the settings of its network, and takes the loss as a percentage', async () => {
  const simulate = (...args: string[]) => runHopledger(['simulate', ...args]);
  const [settings, lossy, wrong] = await Promise.all([
    simulate('--settings'),
    simulate('--plain', '--loss', '50', '-o', '-'),
    simulate('--loss', '100'),
  ]);
  expect(parse(settings.stdout)).toEqual(PBX_SETTINGS);
  expect(lossy.stdout.trim().split('\n').length / 2600).toBeCloseTo(0.5, 1);
  expect(wrong).toMatchObject({ status: 1, stderr: expect.stringMatching(/a percentage/) });
});
