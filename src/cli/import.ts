import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import type { Policy } from '../correlation/policy.js';
import type { InputRecord } from '../events/input-record.js';
import { RecordWriter } from '../ingest/batch/record-writer.js';
import { Database } from '../ledger/postgres/database.js';
import { countSessionsOf } from '../ledger/read/count-sessions.js';
import { joinByTiming } from '../ledger/settle/join-by-timing.js';
import { LedgerWriter } from '../ledger/write/ledger-writer.js';
import { pendingTimingChanges } from '../ledger/write/timing-marks.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { sleep } from '../support/loop.js';
import { InputFiles, takesFiles, type InputOptions } from './support/input-files.js';
import { counted } from './support/terminal.js';

const BATCH_RECORDS = 5000;
const BATCH_BYTES = 16 * 1024 * 1024;
const POLL_MS = 50;

export function define(command: Command): void {
  takesFiles(command).action(run);
}

async function run(paths: string[], options: InputOptions): Promise<void> {
  const settings = loadSettings(process.env);
  log.level = settings.logLevel;
  const policy = policyOf(settings);
  const database = await Database.open(settings);
  const ledger = new LedgerWriter(database, policy);
  const writer = new RecordWriter(ledger, policy);
  const files = new InputFiles(options, 'refuse');
  const legKeys = new Set<string>();
  try {
    for await (const records of batchesOf(paths, files)) {
      const rejects = await writer.write(records, ({ legs }) => {
        // A key is a slice of its message, and would keep all of that in memory.
        for (const { key } of legs) legKeys.add(structuredClone(key));
      });
      for (const reject of rejects) files.reject(reject.record, reject);
    }
    await awaitJoins(database, ledger, policy);
    const { sessions, outdated } = await countSessionsOf(database.pool, [...legKeys], policy.rules);
    if (outdated > 0)
      files.report.say(
        `${counted(outdated, 'session')} stayed as other settings made them: \`hopledger rederive\` makes them anew`,
      );
    files.close(sessions);
  } catch (error) {
    files.report.stop();
    throw new UserError(`the import stopped, and is safe to run again: ${messageOf(error)}`);
  } finally {
    await database.close();
  }
}

/** A running service takes some of the joins, and the count must wait for those too. */
async function awaitJoins(database: Database, ledger: LedgerWriter, policy: Policy): Promise<void> {
  const { last = 0 } = (await pendingTimingChanges(database.pool)) ?? {};
  while (((await pendingTimingChanges(database.pool))?.first ?? Infinity) <= last)
    if (!(await joinByTiming(database, ledger, policy))) await sleep(POLL_MS);
}

async function* batchesOf(
  paths: readonly string[],
  files: InputFiles,
): AsyncIterable<InputRecord[]> {
  let batch: InputRecord[] = [];
  let bytes = 0;
  for (const path of paths) {
    for await (const record of files.read(path)) {
      bytes += record.bytes.length;
      if (batch.push(record) < BATCH_RECORDS && bytes < BATCH_BYTES) continue;
      yield batch;
      [batch, bytes] = [[], 0];
    }
  }
  if (batch.length > 0) yield batch;
}
