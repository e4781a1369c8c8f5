import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { faultsOf } from '../../../src/simulation/accuracy.js';
import { flowsOf } from '../../../src/simulation/mixes.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { correlate } from '../../support/correlate.js';

const linesOf = (simulation: Simulation) => [...simulation].map(({ json }) => json);
const FLOWS = [...new Set(flowsOf('pbx'))];

function billingFaults(simulation: Simulation, env = {}, order = (lines: string[]) => lines) {
  return faultsOf([...simulation.calls()], correlate(order(linesOf(simulation)), env))
    .filter(({ fault }) => fault !== 'split' && fault !== 'mixed')
    .map(({ call, fault }) => ({ fault, flow: call.flow, callIds: call.callIds }));
}

describe('calls with no icid', () => {
  it.each(FLOWS)('are each charged once, for their time, when few are up: %s', (flow) => {
    const simulation = new Simulation({ calls: 40, flows: [flow], callsPerSecond: 0.2 });
    expect(billingFaults(simulation)).toEqual([]);
  });

  it('are never lost, and under 1% stay double, at any rate and in either order', () => {
    let [answered, double] = [0, 0];
    const traffic = fc.record({
      seed: fc.nat(),
      callsPerSecond: fc.integer({ min: 1, max: 100 }),
      flows: fc.subarray(FLOWS, { maxLength: 3 }),
    });
    fc.assert(
      fc.property(traffic, fc.boolean(), (options, backwards) => {
        const simulation = new Simulation({ calls: 200, mix: 'pbx', ...options });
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

it('counts a call as lost when its leg is in the session of another', () => {
  const simulation = new Simulation({ calls: 20, flows: ['dialler'] });
  const sessions = correlate(linesOf(simulation));
  const [kept, swallowed] = sessions.filter(({ durationMs }) => durationMs);
  kept!.callIds.push(...swallowed!.callIds);
  const rest = sessions.filter((session) => session !== swallowed);
  expect(faultsOf([...simulation.calls()], rest)).toMatchObject([
    { call: { callIds: swallowed!.callIds }, fault: 'lost' },
  ]);
});
