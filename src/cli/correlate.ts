import { Option, type Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import type { Session } from '../correlation/session.js';
import { correlateFiles } from './support/correlate-files.js';
import { InputFiles, takesFiles, type InputOptions } from './support/input-files.js';
import { writeAll } from './support/output.js';
import { sessionTable } from './support/session-table.js';

interface Options extends InputOptions {
  readonly format?: 'table' | 'jsonl';
}

export function define(command: Command): void {
  const format = new Option('--format <format>', 'default: a table on a terminal, else JSON Lines');
  takesFiles(command)
    .addOption(format.choices(['table', 'jsonl']))
    .action(run);
}

async function run(paths: string[], options: Options): Promise<void> {
  const policy = policyOf(loadSettings(process.env));
  const files = new InputFiles(options, 'guess');
  const sessions = await correlateFiles(paths, files, policy);
  files.report.stop();
  const asTable = options.format ? options.format === 'table' : process.stdout.isTTY;
  await writeAll(asTable ? [`${sessionTable(sessions)}\n`] : jsonLines(sessions));
  files.close(sessions.length);
}

function* jsonLines(sessions: readonly Session[]): Iterable<string> {
  for (const session of sessions) yield `${JSON.stringify(session)}\n`;
}
