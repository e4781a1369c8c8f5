import { withCcf } from '../support/ccf.js';
import { Contender, hopledger, type Program } from '../support/contender.js';
import { printTable, shown } from '../support/figures.js';
import { fill, RELEASED } from '../support/grow.js';
import type { Job } from '../support/job.js';
import { tableSizes, type Ledger } from '../support/ledger.js';
import { COST_TITLES, costCells, costFigures, startMeter } from '../support/meter.js';
import { DELIVERING } from './delivery.js';

const CONTENT = `SELECT
  (SELECT (count(*), sum(duration_ms)) FROM charging.sessions WHERE settled) AS sessions,
  (SELECT (count(*), sum(duration_ms), max(sequence)) FROM charging.records) AS records,
  (SELECT (count(*), sum(records_taken)) FROM charging.deliveries) AS deliveries`;

/** `hopledger migrate` on sessions that the previous release wrote, fed and delivered. */
export async function migration({ stage, size }: Job): Promise<void> {
  const release = process.env.PREVIOUS_RELEASE;
  if (!release) {
    console.log("\nSkipped the migration: PREVIOUS_RELEASE does not name that release's main.js.");
    return;
  }
  const program: Program = [process.execPath, release, 'serve'];
  await stage.withLedger(async (ledger) => {
    await withCcf((settings) => {
      const design = { ...DELIVERING, program, settings };
      return fill(stage, ledger, { sessions: size, copies: 200, design, schema: RELEASED });
    });
    const before = await describe(ledger);

    const migrate = new Contender(hopledger('migrate'), { DATABASE_URL: ledger.url });
    const meter = await startMeter(stage, ledger, [migrate]);
    await migrate.finished();
    const cost = await meter();

    const after = await describe(ledger);
    if (after.content !== before.content)
      throw new Error(`the migration made ${after.content} of ${before.content}`);
    printTable('Migrating a ledger. CPU, in µs, and WAL are for a session.', [
      ['sessions', 'seconds', 'MB before', 'MB after', ...COST_TITLES],
      [
        ...[size, cost.seconds, before.megabytes, after.megabytes].map((figure) => shown(figure)),
        ...costCells(costFigures(cost, size, size)),
      ],
    ]);
  });
}

async function describe(ledger: Ledger): Promise<{ content: string; megabytes: number }> {
  const sizes = [...(await tableSizes(ledger)).values()];
  return {
    content: JSON.stringify((await ledger.sql.query(CONTENT)).rows),
    megabytes: sizes.reduce((sum, bytes) => sum + bytes) / 1e6,
  };
}
