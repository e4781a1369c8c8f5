import { resolve } from 'node:path';

import { Option, type Command } from 'commander';

import { ExportFolder } from '../billing/feed/files/export-folder.js';
import { BY_RECORD, byPart } from '../billing/feed/files/feed-csv.js';
import { FileExporter } from '../billing/feed/files/file-exporter.js';
import { sequence } from '../billing/feed/settings.js';
import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import { Database } from '../ledger/postgres/database.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { duration } from '../support/setting-types.js';
import { parsedBy } from './support/arguments.js';
import { abortOnStop } from './support/stop-signal.js';

interface Options {
  readonly to: string;
  readonly follow?: true;
  readonly parts?: true;
  readonly startAfter?: number;
  readonly rotateSize: number;
  readonly rotateAfter: number;
}

const UNIT_BYTES: Readonly<Record<string, number>> = { k: 1e3, m: 1e6, g: 1e9 };

const size = parsedBy('a size such as 500kB, 64MB or 1GB', (text) => {
  const [, amount, unit = ''] = /^(\d{1,12}) ?([kmg])?b?$/.exec(text.toLowerCase()) ?? [];
  return Number(amount) * (UNIT_BYTES[unit] ?? 1) || null;
});
const time = parsedBy(
  'a duration such as 30s, 5m or 1h',
  (text) => duration.safeParse(text).data ?? null,
);

export function define(command: Command): void {
  command
    .requiredOption(
      '--to <folder>',
      'where the files go; it is made if it is missing',
      parsedBy('a folder', (text) => (text ? resolve(text) : null)),
    )
    .option('--follow', 'keep going as the feed grows')
    .option('--parts', 'write a row for each charged part of a call, with its payer')
    .option(
      '--start-after <sequence>',
      'where a new folder begins (default: the oldest record that is kept)',
      parsedBy('a sequence', (text) => sequence.safeParse(text).data ?? null),
    )
    .addOption(
      new Option('--rotate-size <size>', 'the most that a file holds')
        .argParser(size)
        .default(64e6, '64MB'),
    )
    .addOption(
      new Option('--rotate-after <time>', 'with --follow, the longest that a file is kept open')
        .argParser(time)
        .default(60_000, '1m'),
    )
    .action(run);
}

async function run(options: Options): Promise<void> {
  const settings = loadSettings(process.env);
  log.level = settings.logLevel;
  const stop = abortOnStop();
  const database = await Database.open(settings, stop);
  const folder = new ExportFolder(options.to);
  const exporter = new FileExporter(
    database,
    folder,
    {
      layout: options.parts ? byPart(database.pool, policyOf(settings)) : BY_RECORD,
      follow: options.follow ?? false,
      startAfter: options.startAfter,
      maxBytes: options.rotateSize,
      maxAgeMs: options.rotateAfter,
      onFile: (path) => console.log(path),
    },
    settings,
  );
  try {
    await exporter.run(stop);
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (await folder.isTaken()) throw new UserError(`another export has taken over ${folder.path}`);
    throw new UserError(`the export stopped, and is safe to run again: ${messageOf(error)}`);
  } finally {
    await database.close();
  }
}
