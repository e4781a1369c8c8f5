import { createWriteStream } from 'node:fs';
import { join } from 'node:path';

import { writeAll } from '../../src/cli/support/output.js';
import { Contender, hopledger } from '../support/contender.js';
import { printTable, shown } from '../support/figures.js';
import { fill, SESSIONS } from '../support/grow.js';
import type { Job } from '../support/job.js';
import type { Ledger } from '../support/ledger.js';

/** Patterns for Postgres's format(): caller, callee, an id, start, answer, end, seconds, Call-ID. */
const FILES = {
  "Asterisk's, by number and time":
    '"","%1$s","%2$s","out","<%1$s>","SIP/a-%3$s","SIP/b-%3$s","Dial","SIP/b/%2$s,30","%4$s","%5$s","%6$s",%7$s,%7$s,"ANSWERED","DOCUMENTATION"',
  "Kamailio's, by Call-ID": '%5$s|%6$s|%7$s|%1$s|%2$s|200|%8$s',
};

export function reconcile({ stage, size }: Job): Promise<void> {
  return stage.withLedger(async (ledger) => {
    await fill(stage, ledger, { sessions: size, schema: SESSIONS });
    const path = join(stage.folder, 'cdrs.csv');
    const rows = [['', 'seconds', 'its CPU seconds', 'peak MB']];
    for (const [name, pattern] of Object.entries(FILES)) {
      await writeAll(cdrsOf(ledger, pattern), createWriteStream(path));
      const startedAt = performance.now();
      const command = new Contender(hopledger('reconcile', path), { DATABASE_URL: ledger.url });
      // Its status is 0 only if every row and every session agree.
      await command.finished();
      const seconds = (performance.now() - startedAt) / 1000;
      const { cpuSeconds, peakMegabytes } = command.usage();
      rows.push([name, ...[seconds, cpuSeconds, peakMegabytes].map((one) => shown(one))]);
    }
    printTable(`Reconciling ${shown(size)} call records with as many sessions.`, rows);
  });
}

/** The ledger's calls as a switch would have written them, whose clock is 37 s ahead. */
async function* cdrsOf({ sql }: Ledger, pattern: string): AsyncIterable<string> {
  const time = (column: string): string =>
    `to_char((${column} + interval '37 s') AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS')`;
  const user = (column: string): string => `split_part(split_part(${column}, ':', 2), '@', 1)`;
  await sql.query('BEGIN');
  await sql.query(
    `DECLARE cdrs CURSOR FOR
     SELECT format($1, ${user('calling_party')}, ${user('called_party')}, left(id::text, 13),
       ${['started_at', 'answered_at', 'ended_at'].map(time).join()}, duration_ms / 1000,
       ${pattern.includes('%8$s') ? 'call_ids[1]' : 'NULL'}) AS line
     FROM charging.sessions ORDER BY ended_at`,
    [pattern],
  );
  for (;;) {
    const { rows } = await sql.query<{ line: string }>('FETCH 10000 FROM cdrs');
    if (rows.length === 0) break;
    yield rows.map(({ line }) => `${line}\n`).join('');
  }
  await sql.query('COMMIT');
}
