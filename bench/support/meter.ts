import type { Contender } from './contender.js';
import { shown } from './figures.js';
import { numberOf, type Ledger } from './ledger.js';
import type { Stage } from './stage.js';

export const PROCESSES = ['service', 'bridge', 'Kafka', 'Postgres'] as const;

/** What some work took. CPU time is steadier than the clock on a machine that is shared. */
export interface Cost {
  readonly seconds: number;
  /** In the order of `PROCESSES`. */
  readonly cpuSeconds: readonly number[];
  readonly walBytes: number;
  /** Of the largest process of the service, since it started. */
  readonly peakMegabytes: number;
}

/** Starts to measure. The function that it resolves to gives the cost so far. */
export async function startMeter(
  stage: Stage,
  ledger: Ledger,
  services: readonly Contender[],
  bridges: readonly Contender[] = [],
): Promise<() => Promise<Cost>> {
  const cpuOf = (contenders: readonly Contender[]): number =>
    contenders.reduce((sum, contender) => sum + contender.usage().cpuSeconds, 0);
  const read = async (): Promise<Cost> => ({
    seconds: performance.now() / 1000,
    cpuSeconds: [cpuOf(services), cpuOf(bridges), stage.kafkaCpuSeconds, stage.postgresCpuSeconds],
    peakMegabytes: Math.max(...services.map((service) => service.usage().peakMegabytes)),
    walBytes: await numberOf(ledger, "SELECT pg_current_wal_lsn() - '0/0' AS n"),
  });
  const before = await read();
  return async () => {
    const { seconds, cpuSeconds, walBytes, peakMegabytes } = await read();
    return {
      seconds: seconds - before.seconds,
      // A process that had only just started had used nothing.
      cpuSeconds: cpuSeconds.map((total, at) => total - (before.cpuSeconds[at] || 0)),
      walBytes: walBytes - before.walBytes,
      peakMegabytes,
    };
  };
}

export const COST_TITLES = [...PROCESSES, 'all µs', 'WAL kB', 'peak MB'];
export const COST_LEGEND = 'CPU is in µs for an event, and WAL is for a session.';

/** The figures under `COST_TITLES`. */
export function costFigures(cost: Cost, events: number, sessions: number): number[] {
  const micros = cost.cpuSeconds.map((seconds) => (seconds / events) * 1e6);
  const all = micros.reduce((sum, one) => sum + one);
  return [...micros, all, cost.walBytes / sessions / 1000, cost.peakMegabytes];
}

export function costCells(figures: readonly number[]): string[] {
  return figures.map((figure) => shown(figure, figure < 100 ? 1 : 0));
}
