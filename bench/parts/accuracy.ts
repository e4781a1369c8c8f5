import { setImmediate } from 'node:timers/promises';

import { policyOf } from '../../src/config/policy.js';
import { settingsSchema } from '../../src/config/settings.js';
import { Correlator } from '../../src/correlation/correlator.js';
import { groupBy } from '../../src/correlation/support/lists.js';
import { decodeRecord } from '../../src/events/decode-record.js';
import { FAULTS, verdictsOf, type Verdict } from '../../src/simulation/accuracy.js';
import type { FlowName } from '../../src/simulation/mixes.js';
import { PBX_SETTINGS } from '../../src/simulation/pbx/operator.js';
import { RELAY_FLOWS } from '../../src/simulation/pbx/relay-flows.js';
import { Simulation } from '../../src/simulation/simulation.js';
import { printTable, shown } from '../support/figures.js';

/** Memory holds this many calls. They begin over far longer than one takes to set up. */
const SLICE = 10_000;
const TOLERANCE_MS = 1000;

export interface Trial {
  readonly calls: number;
  readonly callsPerSecond: number;
  readonly loss: number;
  /** Whether the settings declare the elements and accounts. */
  readonly isDeclared: boolean;
  readonly flows?: readonly FlowName[];
}

/** The pbx mix, through the rules in memory. */
export async function accuracy(calls: number): Promise<void> {
  const rows: string[][] = [];
  for (const isDeclared of [true, false])
    for (const callsPerSecond of [10, 100])
      for (const loss of [0, 0.02]) {
        const trial = { calls, callsPerSecond, loss, isDeclared };
        const verdicts = await verdictsIn(trial);
        if (loss === 0) printByKind(trial, verdicts);
        rows.push(rowOf(titleOf(trial), verdicts));
        const relays = verdicts.filter(({ call }) => call.flow in RELAY_FLOWS);
        if (!isDeclared) rows.push(rowOf('  of which relays', relays));
      }
  printTable('All kinds', [HEAD, ...rows]);
  console.log(`
free: a part with talk time has no charge. double: a charge too many. misdirected: a wrong account or
destination. mistimed: wrong by over a second. Billed rightly, but mixed: a leg is in another call's
session; split: a leg stayed apart. seconds: billed, against the truth.`);
}

export async function verdictsIn({ isDeclared, ...options }: Trial): Promise<Verdict[]> {
  const policy = policyOf(settingsSchema.parse(isDeclared ? PBX_SETTINGS : {}));
  const standard = { hasAccounts: isDeclared, toleranceMs: TOLERANCE_MS };
  const verdicts: Verdict[][] = [];
  for (let done = 0; done < options.calls; done += SLICE) {
    const calls = Math.min(SLICE, options.calls - done);
    const simulation = new Simulation({ ...options, mix: 'pbx', calls, seed: done });
    const correlator = new Correlator(policy);
    for (const { json } of simulation) {
      const event = decodeRecord(Buffer.from(json), { time: null });
      if ('reason' in event) throw new Error(`${event.reason}: ${json}`);
      correlator.add(event);
    }
    verdicts.push(verdictsOf([...simulation.calls()], correlator.finish(), standard));
    // Lets Ctrl-C through.
    await setImmediate();
  }
  return verdicts.flat();
}

export function printByKind(trial: Trial, verdicts: readonly Verdict[]): void {
  const kinds = [...groupBy(verdicts, ({ call }) => call.flow)];
  const rows = kinds.sort(([a], [b]) => a.localeCompare(b)).map((kind) => rowOf(...kind));
  printTable(titleOf(trial), [HEAD, ...rows, rowOf('All', verdicts)]);
}

function titleOf({ isDeclared, callsPerSecond, loss }: Trial): string {
  return `${isDeclared ? 'Declared' : 'No settings'}, ${callsPerSecond} a second, ${loss * 100}% lost`;
}

const HEAD = ['', 'calls', 'answered', ...FAULTS, 'seconds'];

function rowOf(name: string, verdicts: readonly Verdict[]): string[] {
  const sum = (figure: (verdict: Verdict) => number | boolean): number =>
    verdicts.reduce((total, verdict) => total + Number(figure(verdict)), 0);
  const faults = FAULTS.map((one) => sum(({ fault }) => fault === one));
  const counts = [verdicts.length, sum(({ trueMs }) => trueMs > 0), ...faults];
  const excess = (sum(({ billedMs }) => billedMs) / sum(({ trueMs }) => trueMs) - 1) * 100;
  return [
    name,
    ...counts.map((count) => shown(count)),
    `${excess > 0 ? '+' : ''}${shown(excess, 2)}%`,
  ];
}
