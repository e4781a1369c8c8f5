import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import type { InputRecord } from '../events/input-record.js';
import { RecordWriter } from '../ingest/batch/record-writer.js';
import { Database } from '../ledger/postgres/database.js';
import { countSessionsOf } from '../ledger/read/count-sessions.js';
import { joinByTiming } from '../ledger/settle/join-by-timing.js';
import { LedgerWriter } from '../ledger/write/ledger-writer.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { InputFiles, takesFiles, type InputOptions } from './support/input-files.js';

const BATCH_RECORDS = 5000;
const BATCH_BYTES = 16 * 1024 * 1024;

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
    while (await joinByTiming(database, ledger, policy));
    files.close(await countSessionsOf(database.pool, [...legKeys]));
  } catch (error) {
    files.report.stop();
    throw new UserError(`the import stopped, and is safe to run again: ${messageOf(error)}`);
  } finally {
    await database.close();
  }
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
