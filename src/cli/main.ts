#!/usr/bin/env node
import { readFileSync } from 'node:fs';

import { Command } from 'commander';

import { UserError } from '../support/errors.js';

const { version, description } = JSON.parse(
  readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'),
) as { version: string; description: string };

// Each command loads its own code, so that a small one does not wait for Nest.
const program = new Command('hopledger').description(description).version(version);

program
  .command('serve')
  .description('run the service, with settings from the environment and HOPLEDGER_CONFIG')
  .action(async () => (await import('./serve.js')).run());

program
  .command('migrate')
  .description('bring the database schema up to date')
  .action(async () => (await import('./migrate.js')).run());

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof UserError ? `hopledger: ${error.message}` : error);
  process.exitCode = 1;
}
