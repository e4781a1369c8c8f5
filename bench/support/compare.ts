import { medianOf, printTable, shown } from './figures.js';
import { COST_LEGEND, COST_TITLES, costCells, costFigures, type Cost } from './meter.js';

/** The cost of taking in some traffic. */
export interface Run extends Cost {
  readonly events: number;
  readonly sessions: number;
  /** The p99 until a new call showed over HTTP, where that was timed. */
  readonly p99Ms?: number;
}

export type Entrant = readonly [name: string, run: (round: number) => Promise<Run>, most?: number];

interface Result {
  readonly name: string;
  readonly runs: readonly Run[];
}

const microsOf = ({ cpuSeconds, events }: Run): number =>
  (cpuSeconds.reduce((sum, one) => sum + one) / events) * 1e6;

export const rateOf = ({ events, seconds }: Run): number => events / seconds;

/** The entrants take turns, so that a drifting machine favours none; one may ask for fewer turns. */
async function takeTurns(rounds: number, entrants: readonly Entrant[]): Promise<Result[]> {
  const results = entrants.map(([name, run, most = rounds]) => {
    return { name, run, most, runs: new Array<Run>() };
  });
  for (let round = 0; round < rounds; round++)
    for (const { run, most, runs } of results) if (round < most) runs.push(await run(round));
  return results;
}

function medianCosts(runs: readonly Run[]): string[] {
  const costs = runs.map((run) => costFigures(run, run.events, run.sessions));
  return costCells(COST_TITLES.map((_, at) => medianOf(costs, (cost) => cost[at] ?? NaN)));
}

/** Prints the medians, and resolves to the events a second of the first. */
export async function compare(
  title: string,
  rounds: number,
  entrants: readonly Entrant[],
): Promise<number> {
  const results = await takeTurns(rounds, entrants);
  const first = medianOf(results[0]?.runs ?? [], rateOf);
  printTable(`${title}. ${COST_LEGEND}`, [
    ['', 'events/s', 'each run', 'first ÷ this', ...COST_TITLES],
    ...results.map(({ name, runs }) => [
      name,
      shown(medianOf(runs, rateOf)),
      runs.map((run) => `${shown(rateOf(run) / 1000, 1)}k`).join(' '),
      shown(first / medianOf(runs, rateOf), 2),
      ...medianCosts(runs),
    ]),
  ]);
  return first;
}

/** For traffic that comes at its own pace, where the cost says what the rate cannot. */
export async function compareCost(
  title: string,
  rounds: number,
  entrants: readonly Entrant[],
): Promise<void> {
  const results = await takeTurns(rounds, entrants);
  const first = medianOf(results[0]?.runs ?? [], microsOf);
  printTable(`${title}. ${COST_LEGEND}`, [
    ['', 'µs, each run', 'first ÷ this', 'p99 ms', ...COST_TITLES],
    ...results.map(({ name, runs }) => [
      name,
      runs.map((run) => shown(microsOf(run))).join(' '),
      shown(first / medianOf(runs, microsOf), 2),
      shown(medianOf(runs, ({ p99Ms = NaN }) => p99Ms)),
      ...medianCosts(runs),
    ]),
  ]);
}
