import { settle } from './downstream.js';
import { A, drain } from './drain.js';
import { percentile, printTable, shown } from './figures.js';
import { growTo } from './grow.js';
import { lookUps } from './look-ups.js';
import type { Backlog, Ledger, Stage } from './stage.js';

/** Ingestion with a tenth of this many sessions stored and with all, in turns, and look-ups. */
export function scale(stage: Stage, backlogs: readonly Backlog[], most: number): Promise<void> {
  const fill = async (ledger: Ledger, sessions: number): Promise<Run> => {
    const [model] = backlogs as [Backlog];
    await drain(stage, ledger, A, model);
    await settle(ledger, model.totals.sessions);
    await growTo(ledger, sessions);
    return { ledger, sessions, rates: [] };
  };

  return stage.withLedger((small) =>
    stage.withLedger(async (large) => {
      const runs = [await fill(small, most / 10), await fill(large, most)] as const;
      await lookUps(large, most);
      for (const backlog of backlogs) {
        for (const { ledger, rates } of runs)
          rates.push((await drain(stage, ledger, A, backlog)).eventsPerSecond);
      }
      printTable('Draining into a full ledger', [
        ['Sessions stored', 'events/s', 'each run', 'share kept'],
        ...runs.map((run) => [
          shown(run.sessions),
          shown(rateOf(run)),
          run.rates.map((rate) => `${shown(rate / 1000, 1)}k`).join(' '),
          `${shown((rateOf(run) / rateOf(runs[0])) * 100)}%`,
        ]),
      ]);
    }),
  );
}

interface Run {
  readonly ledger: Ledger;
  readonly sessions: number;
  readonly rates: number[];
}

function rateOf({ rates }: Run): number {
  return percentile(rates, 0.5);
}
