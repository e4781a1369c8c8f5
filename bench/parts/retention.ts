import { compare, type Run } from '../support/compare.js';
import { Contender, hopledger, until } from '../support/contender.js';
import { drain, HOPLEDGER } from '../support/drain.js';
import { shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import type { Ledger } from '../support/ledger.js';
import { startMeter } from '../support/meter.js';
import type { Backlog, Stage } from '../support/stage.js';
import { calls } from '../support/traffic.js';

const KEEP_NOTHING = {
  HOPLEDGER_RETENTION_WORKING_STATE: '1ms',
  HOPLEDGER_RETENTION_SESSIONS: '1ms',
  HOPLEDGER_RETENTION_RECORDS: '1ms',
  HOPLEDGER_RETENTION_INTERVAL: '100ms',
};
const ANY_LEFT = `SELECT WHERE EXISTS (SELECT FROM charging.sessions)
  OR EXISTS (SELECT FROM charging.records)`;

/** Sessions and records arrive at the top rate, and are then removed. */
export async function retention({ stage, size }: Job): Promise<void> {
  const backlog = await stage.publish(calls(size));
  await stage.withLedger(async (ledger) => {
    const settings = stage.environment(ledger, backlog.topic);
    const title = `${shown(size)} sessions and their records, counted in their events`;
    await compare(`${title}; retention keeps up if the ratio is below 1`, 1, [
      ['Arriving', () => drain(stage, ledger, { ...HOPLEDGER, settings }, backlog)],
      ['Being removed', () => remove(stage, ledger, { ...settings, ...KEEP_NOTHING }, backlog)],
    ]);
  });
}

async function remove(
  stage: Stage,
  ledger: Ledger,
  settings: Record<string, string>,
  { totals }: Backlog,
): Promise<Run> {
  const service = new Contender(hopledger('serve'), settings);
  await service.logged(/reading from Kafka/);
  const meter = await startMeter(stage, ledger, [service]);
  await until(async () => (await ledger.sql.query(ANY_LEFT)).rowCount === 0, 100);
  const cost = await meter();
  await service.stop();
  return { ...cost, ...totals };
}
