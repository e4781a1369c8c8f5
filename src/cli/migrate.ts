import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { connectionConfig } from '../ledger/postgres/connection.js';
import { migrate } from '../ledger/postgres/migrate.js';
import { log } from '../support/log.js';
import { abortOnStop } from './support/stop-signal.js';

export function define(command: Command): void {
  command.action(run);
}

async function run(): Promise<void> {
  const settings = loadSettings(process.env);
  log.level = settings.logLevel;
  const applied = await migrate(connectionConfig(settings), { apply: true, signal: abortOnStop() });
  console.log(
    applied.length === 0
      ? 'The schema is up to date.'
      : applied.map((name) => `Applied ${name}`).join('\n'),
  );
}
