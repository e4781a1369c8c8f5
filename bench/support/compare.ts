import { medianOf, printTable, shown } from './figures.js';
import { COST_LEGEND, COST_TITLES, costCells, costFigures, type Cost } from './meter.js';

/** The cost of taking in some traffic. */
export interface Run extends Cost {
  readonly events: number;
  readonly sessions: number;
}

export type Entrant = readonly [name: string, run: (round: number) => Promise<Run>, most?: number];

export const rateOf = ({ events, seconds }: Run): number => events / seconds;

/**
 * The entrants take turns, so that a drifting machine favours none; one may ask for fewer turns.
 * Prints the medians, and resolves to the events a second of the first.
 */
export async function compare(
  title: string,
  rounds: number,
  entrants: readonly Entrant[],
): Promise<number> {
  const results = entrants.map(([name, run, most = rounds]) => {
    return { name, run, most, runs: new Array<Run>() };
  });
  for (let round = 0; round < rounds; round++)
    for (const { run, most, runs } of results) if (round < most) runs.push(await run(round));

  const first = medianOf(results[0]?.runs ?? [], rateOf);
  printTable(`${title}. ${COST_LEGEND}`, [
    ['', 'events/s', 'each run', 'first ÷ this', ...COST_TITLES],
    ...results.map(({ name, runs }) => {
      const costs = runs.map((run) => costFigures(run, run.events, run.sessions));
      return [
        name,
        shown(medianOf(runs, rateOf)),
        runs.map((run) => `${shown(rateOf(run) / 1000, 1)}k`).join(' '),
        shown(first / medianOf(runs, rateOf), 2),
        ...costCells(COST_TITLES.map((_, at) => medianOf(costs, (cost) => cost[at] ?? NaN))),
      ];
    }),
  ]);
  return first;
}
