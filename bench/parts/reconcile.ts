import { createWriteStream } from 'node:fs';
import { join } from 'node:path';

import { writeAll } from '../../src/cli/support/output.js';
import { Contender, hopledger } from '../support/contender.js';
import { printTable, shown } from '../support/figures.js';
import { fill, SESSIONS } from '../support/grow.js';
import type { Job } from '../support/job.js';
import type { Ledger } from '../support/ledger.js';

const CLOCK_AHEAD = '37 seconds';

export function reconcile({ stage, size }: Job): Promise<void> {
  return stage.withLedger(async (ledger) => {
    await fill(stage, ledger, { sessions: size, schema: SESSIONS });
    const path = join(stage.folder, 'Master.csv');
    await writeAll(masterCsv(ledger), createWriteStream(path));

    const startedAt = performance.now();
    const command = new Contender(hopledger('reconcile', path), { DATABASE_URL: ledger.url });
    // Its status is 0 only if every row and every session agree.
    await command.finished();
    const seconds = (performance.now() - startedAt) / 1000;
    const { cpuSeconds, peakMegabytes } = command.usage();
    printTable(`Reconciling ${shown(size)} rows of Master.csv with as many sessions.`, [
      ['', 'seconds', 'its CPU seconds', 'peak MB'],
      ['By number and time', ...[seconds, cpuSeconds, peakMegabytes].map((one) => shown(one))],
    ]);
  });
}

/** The ledger's calls as Asterisk would have written them. */
async function* masterCsv({ sql }: Ledger): AsyncIterable<string> {
  const time = (column: string): string =>
    `to_char((${column} + interval '${CLOCK_AHEAD}') AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS')`;
  const user = (column: string): string => `split_part(split_part(${column}, ':', 2), '@', 1)`;
  await sql.query(`BEGIN; DECLARE cdrs CURSOR FOR SELECT format(
      '"","%1$s","%2$s","out","<%1$s>","SIP/a-%3$s","SIP/b-%3$s","Dial","SIP/b/%2$s,30","%4$s","%5$s","%6$s",%7$s,%7$s,"ANSWERED","DOCUMENTATION"',
      ${user('calling_party')}, ${user('called_party')}, left(id::text, 13),
      ${['started_at', 'answered_at', 'ended_at'].map(time).join()}, duration_ms / 1000) AS line
    FROM charging.sessions ORDER BY ended_at`);
  for (;;) {
    const { rows } = await sql.query<{ line: string }>('FETCH 10000 FROM cdrs');
    if (rows.length === 0) break;
    yield rows.map(({ line }) => `${line}\n`).join('');
  }
  await sql.query('COMMIT');
}
