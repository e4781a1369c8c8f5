import { withCcf } from '../support/ccf.js';
import { compare } from '../support/compare.js';
import { drain, drainAfresh, HOPLEDGER, type Design } from '../support/drain.js';
import { printTable, shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import {
  delivered,
  expectBilled,
  expectNumber,
  fed,
  tableSizes,
  type Ledger,
} from '../support/ledger.js';
import { calls } from '../support/traffic.js';

/** Until a CCF has taken the Start and the Stop of the last call. It needs that CCF's settings. */
export const DELIVERING: Design = {
  ...HOPLEDGER,
  done: (ledger, { sessions }) => fed(ledger, sessions).then(() => delivered(ledger)),
  async check(ledger, totals) {
    await expectBilled(ledger, totals);
    const taken = 'SELECT sum(records_taken) AS n FROM charging.deliveries';
    await expectNumber(ledger, taken, totals.sessions * 2);
  },
};

/** What delivery adds to a backlog's cost, and all that is then stored for a session. */
export async function delivery({ stage, size }: Job): Promise<void> {
  const backlog = await stage.publish(calls(size));
  await stage.withLedger(async (ledger) => {
    await compare(`${shown(size)} calls from a backlog`, 1, [
      ['Into the feed', () => drainAfresh(stage, HOPLEDGER, backlog)],
      [
        'And on to a CCF',
        () => withCcf((settings) => drain(stage, ledger, { ...DELIVERING, settings }, backlog)),
      ],
    ]);
    await printStorage(ledger, size, backlog.bytes);
  });
}

async function printStorage(ledger: Ledger, sessions: number, eventBytes: number): Promise<void> {
  const asLeft = await tableSizes(ledger);
  await ledger.sql.query('VACUUM FULL');
  const compact = await tableSizes(ledger);
  const row = (name: string, tables: readonly string[]): string[] => [
    name,
    ...[compact, asLeft].map((sizes) =>
      shown(tables.reduce((sum, table) => sum + (sizes.get(table) ?? NaN), 0) / sessions),
    ),
  ];
  const tables = [...compact.keys()];
  const large = tables.filter((table) => (compact.get(table) ?? 0) > 100_000);
  printTable('Bytes stored for a session, with indexes', [
    ['', 'without free space', 'as the run left it'],
    ...large.map((table) => row(table, [table])),
    row('All tables', tables),
    ['(its events, as published)', shown(eventBytes / sessions), ''],
  ]);
}
