import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { withDatabaseUrl } from '../ledger/database.js';
import { migrate } from '../ledger/migrate.js';

export function define(command: Command): void {
  command.action(run);
}

async function run(): Promise<void> {
  const applied = await withDatabaseUrl(loadSettings(process.env), (url) =>
    migrate(url, { apply: true }),
  );
  console.log(
    applied.length === 0
      ? 'The schema is up to date.'
      : applied.map((name) => `Applied ${name}`).join('\n'),
  );
}
