import { TestCcf } from '../src/charging-functions/test-ccf.js';
import { Contender, HOPLEDGER, until, type Environment } from './contender.js';
import { A, drain, expectNumber, numberOf } from './drain.js';
import { printTable, shown } from './figures.js';
import type { Backlog, Ledger, Stage } from './stage.js';

export const FED = 'SELECT last_sequence AS n FROM ledger.feed';
export const UNDELIVERED = "SELECT count(*) AS n FROM ledger.deliveries WHERE state = 'pending'";

/** Runs some work with the settings for a CCF that takes every record. */
export async function withCcf<T>(work: (settings: Environment) => Promise<T>): Promise<T> {
  const ccf = await new TestCcf().start();
  const peer = { address: 'ccf1.home1.example', kind: 'ccf', host: '127.0.0.1', port: ccf.port };
  return work({
    HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify([peer]),
    HOPLEDGER_DIAMETER_ORIGIN_REALM: 'home1.example',
  }).finally(() => ccf.stop());
}

/** Settles a ledger that was drained, and resolves to the seconds until it is fed and delivered. */
export async function settle(
  ledger: Ledger,
  sessions: number,
  settings: Environment = {},
): Promise<{ fed: number; delivered: number }> {
  const service = new Contender(HOPLEDGER, {
    DATABASE_URL: ledger.url,
    PORT: '0',
    HOPLEDGER_SETTLE_AFTER: '0s',
    HOPLEDGER_SETTLE_WITHOUT_KAFKA: 'true',
    ...settings,
  });
  await service.logged(/listening/);
  const startedAt = performance.now();
  const seconds = (): number => (performance.now() - startedAt) / 1000;
  await until(async () => (await numberOf(ledger, FED)) >= sessions);
  const fed = seconds();
  await until(async () => (await numberOf(ledger, UNDELIVERED)) === 0);
  const delivered = seconds();
  await service.stop();
  return { fed, delivered };
}

/** How fast a backlog's sessions are settled and delivered, and what is stored for each. */
export function downstream(stage: Stage, backlog: Backlog): Promise<void> {
  const { sessions, events, durationMs } = backlog.totals;
  return stage.withLedger(async (ledger) => {
    const { eventsPerSecond } = await drain(stage, ledger, A, backlog);
    const { fed, delivered } = await withCcf((settings) => settle(ledger, sessions, settings));
    await expectNumber(ledger, 'SELECT sum(duration_ms) AS n FROM charging.records', durationMs);
    await expectNumber(
      ledger,
      'SELECT sum(records_taken) AS n FROM ledger.deliveries',
      sessions * 2,
    );
    printTable('Settling and delivery', [
      ['', 'sessions/s'],
      ['Ingestion', shown((eventsPerSecond * sessions) / events)],
      ['Settling, while delivery runs', shown(sessions / fed)],
      ['Settling and delivery of Start and Stop', shown(sessions / delivered)],
    ]);

    await ledger.sql.query('VACUUM FULL');
    const rows = [['', 'bytes']];
    for (const table of ['sessions', 'records', 'deliveries', 'legs', 'join_keys']) {
      const size = await numberOf(ledger, `SELECT pg_total_relation_size('ledger.${table}') AS n`);
      rows.push([table, shown(size / sessions)]);
    }
    rows.push(['(its events, as published)', shown(backlog.bytes / sessions)]);
    printTable('Stored for each session, with indexes and without free space', rows);
  });
}
