import { Simulation } from '../src/simulation/simulation.js';
import { A, drain } from './drain.js';
import { printTable, shown } from './figures.js';
import type { Stage } from './stage.js';

/** A long backlog in which nearly all calls are up at once. */
export async function memory(stage: Stage, calls: number): Promise<void> {
  const backlog = await stage.publish(
    new Simulation({ calls, plain: true, callsPerSecond: 10_000, meanTalkMs: 600_000 }),
  );
  const run = await stage.withLedger((ledger) => drain(stage, ledger, A, backlog));
  printTable('Memory under a long backlog', [
    ['events', 'calls, nearly all up at once', 'events/s', 'peak MB'],
    [backlog.totals.events, calls, run.eventsPerSecond, run.peakMegabytes].map((n) => shown(n)),
  ]);
}
