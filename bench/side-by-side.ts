import { append } from '../src/correlation/support/lists.js';
import { A, B, C, D, drain, type Design, type Drain } from './drain.js';
import { medianOf, printTable, shown } from './figures.js';
import type { Backlog, Stage } from './stage.js';

const DESIGNS: ReadonlyMap<Design, string> = new Map([
  [A, 'A. Hopledger'],
  [B, 'B. Store only'],
  [C, 'C. A transaction an event'],
  [D, 'D. Consume and parse'],
  [{ ...A, instances: 2 }, 'Hopledger, two instances'],
]);

/** The designs take turns, each on an empty database. Resolves to Hopledger's events a second. */
export async function sideBySide(stage: Stage, backlogs: readonly Backlog[]): Promise<number> {
  const runs = new Map<Design, Drain[]>();
  for (const backlog of backlogs) {
    for (const design of DESIGNS.keys())
      append(runs, design, await stage.withLedger((db) => drain(stage, db, design, backlog)));
  }

  const median = (design: Design, figure: keyof Drain): number =>
    medianOf(runs.get(design) ?? [], (run) => run[figure]);
  const top = median(A, 'eventsPerSecond');
  printTable(`Draining a backlog, medians of ${backlogs.length}`, [
    ['', 'events/s', 'each run', 'A ÷ this', 'consumer µs', 'other µs', 'peak MB'],
    ...[...DESIGNS].map(([design, name]) => [
      name,
      shown(median(design, 'eventsPerSecond')),
      (runs.get(design) ?? []).map((run) => `${shown(run.eventsPerSecond / 1000, 1)}k`).join(' '),
      shown(top / median(design, 'eventsPerSecond'), 2),
      shown(median(design, 'consumerMicros'), 1),
      shown(median(design, 'otherMicros'), 1),
      shown(median(design, 'peakMegabytes')),
    ]),
  ]);
  return top;
}
