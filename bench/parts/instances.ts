import type { MixName } from '../../src/simulation/mixes.js';
import { Contender, hopledger, until } from '../support/contender.js';
import { printTable, shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { numberOf, recordsRead, type Ledger } from '../support/ledger.js';
import { COST_LEGEND, COST_TITLES, costCells, costFigures, startMeter } from '../support/meter.js';
import { play, schedule } from '../support/schedule.js';
import type { Stage } from '../support/stage.js';
import { calls } from '../support/traffic.js';

const MIXES: readonly MixName[] = ['pbx', 'ims'];
const CALLS_PER_SECOND = 50;

const WAITING = `SELECT count(*) AS n FROM pg_stat_activity
  WHERE datname = current_database() AND wait_event_type = 'Lock'`;
const UNSETTLED =
  'SELECT count(*) AS n FROM ledger.session_states WHERE NOT settled AND timeout_at IS NULL';

/** Live traffic without keys, so that every instance has events of every call. */
export async function instances({ stage, size }: Job): Promise<void> {
  const rows = [['mix', 'instances', 'waiting, % of time', ...COST_TITLES]];
  for (const mix of MIXES) {
    for (const count of [1, 3]) {
      const cells = await stage.withLedger((ledger) => run(stage, ledger, mix, size, count));
      rows.push([mix, String(count), ...cells]);
    }
  }
  printTable(
    `${shown(size)} calls without keys, ${CALLS_PER_SECOND} a second. ${COST_LEGEND}`,
    rows,
  );
}

function run(
  stage: Stage,
  ledger: Ledger,
  mix: MixName,
  size: number,
  count: number,
): Promise<string[]> {
  return stage.withTopic(async (topic, producer) => {
    const env = stage.environment(ledger, topic);
    const services = Array.from({ length: count }, () => new Contender(hopledger('serve'), env));
    const share = new RegExp(String.raw`"partitions":\[\d(,\d){${6 / count - 1}}\],"msg":"reading`);
    for (const service of services) await service.logged(share);

    const zero = Date.now();
    const options = { plain: false, mix, callsPerSecond: CALLS_PER_SECOND, startAt: zero };
    const simulation = calls(size, { ...options, talkMs: [1000, 5000] });
    // Events of the few calls that ring for minutes come at the end, all at once.
    const endMs = (size * 1000) / CALLS_PER_SECOND + 10_000;
    const events = Array.from(simulation, (event, n) => ({ ...event, callId: String(n) }));
    const slices = await schedule(events, zero, endMs, producer);

    const meter = await startMeter(stage, ledger, services);
    let [samples, waiting, isSent] = [0, 0, false];
    const paced = slices.map((slice) => ({ ...slice, dueMs: Math.min(slice.dueMs, endMs) }));
    await Promise.all([
      play(paced, performance.now(), producer).then(() => (isSent = true)),
      until(async () => {
        waiting += await numberOf(ledger, WAITING);
        samples++;
        return isSent;
      }),
    ]);
    await recordsRead(ledger, events.length);
    await until(async () => (await numberOf(ledger, UNSETTLED)) === 0);
    const costs = costFigures(await meter(), events.length, simulation.totals().sessions);
    return [shown((100 * waiting) / samples / count, 1), ...costCells(costs)];
  });
}
