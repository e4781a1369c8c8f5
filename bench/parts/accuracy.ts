import { setImmediate } from 'node:timers/promises';

import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { Correlator } from '../../src/correlation/correlator.js';
import { decodeRecord } from '../../src/events/decode-record.js';
import { faultsOf, type Fault } from '../../src/simulation/accuracy.js';
import type { FlowName } from '../../src/simulation/mixes.js';
import { PBX_FLOWS } from '../../src/simulation/pbx/pbx-flows.js';
import { Simulation, type SimulationOptions } from '../../src/simulation/simulation.js';
import { printTable, shown } from '../support/figures.js';

const FAULTS: readonly Fault[] = ['lost', 'double', 'mistimed', 'mixed', 'split'];
/** Memory holds this many calls. They begin over far longer than one takes to set up. */
const SLICE = 5000;

type Counts = Record<Fault | 'calls' | 'answered', number>;

const noCounts = (): Counts => {
  return { calls: 0, answered: 0, lost: 0, double: 0, mistimed: 0, mixed: 0, split: 0 };
};

/** Calls with no icid, through the rules in memory. Each kind runs alone, at the whole rate. */
export async function accuracy(calls: number): Promise<void> {
  const flows = Object.keys(PBX_FLOWS) as (keyof typeof PBX_FLOWS)[];
  const usual = flows.filter((flow) => PBX_FLOWS[flow].share > 0);
  const each = Math.ceil(calls / usual.length);

  for (const callsPerSecond of [10, 100]) {
    const run = (...flows: FlowName[]): Promise<Counts> =>
      countFaults({ calls: each, mix: 'pbx', flows, callsPerSecond });
    const rows = [['', 'calls', 'answered', ...FAULTS, 'double %']];
    const all = noCounts();
    for (const flow of usual) {
      const counts = await run(flow);
      for (const key of ['calls', 'answered', ...FAULTS] as const) all[key] += counts[key];
      rows.push(rowOf(flow, counts));
    }
    rows.push(rowOf('All of those', all), rowOf('The kinds at once', await run()));
    for (const flow of flows) if (!usual.includes(flow)) rows.push(rowOf(flow, await run(flow)));
    printTable(`Joining calls with no icid, at ${callsPerSecond} a second`, rows);
  }
  console.log(`
lost: answered, and not charged. double: charged twice or more. mistimed: charged for another time.
Billed rightly, but mixed: a leg is in another call's session; split: an unanswered leg stayed apart.`);
}

async function countFaults(options: SimulationOptions): Promise<Counts> {
  const policy = policyOf(loadSettings({}));
  const counts = noCounts();
  for (let done = 0; done < options.calls; done += SLICE) {
    const calls = Math.min(SLICE, options.calls - done);
    const simulation = new Simulation({ ...options, calls, seed: done });
    const correlator = new Correlator(policy);
    for (const { json } of simulation) {
      const event = decodeRecord(Buffer.from(json), { time: null });
      if ('reason' in event) throw new Error(`${event.reason}: ${json}`);
      correlator.add(event);
    }
    const truths = [...simulation.calls()];
    counts.calls += truths.length;
    counts.answered += truths.filter(({ durationMs }) => durationMs > 0).length;
    for (const { fault } of faultsOf(truths, correlator.finish())) counts[fault]++;
    // Lets Ctrl-C through.
    await setImmediate();
  }
  return counts;
}

function rowOf(name: string, counts: Counts): string[] {
  const { calls, answered, double } = counts;
  const figures = [calls, answered, ...FAULTS.map((fault) => counts[fault])];
  return [name, ...figures.map((figure) => shown(figure)), shown((double / answered) * 100, 2)];
}
