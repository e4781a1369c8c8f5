#!/usr/bin/env node
import { Command } from 'commander';

import { UserError } from '../support/errors.js';
import { manifest } from '../support/manifest.js';

type Load = () => Promise<{ define: (command: Command) => void }>;

// prettier-ignore
const COMMANDS: readonly (readonly [name: string, summary: string, load: Load])[] = [
  ['serve', 'run the service', () => import('./serve.js')],
  ['local', 'run the service on a Postgres and a Kafka of its own', () => import('./local.js')],
  ['correlate', 'turn files of SIP events into sessions, without servers', () => import('./correlate.js')],
  ['discover', 'suggest the elements and accounts to declare, from traffic', () => import('./discover.js')],
  ['import', 'write files of SIP events into the ledger', () => import('./import.js')],
  ['export', 'write the billing feed into a folder as CSV files', () => import('./export.js')],
  ['reconcile', "compare a switch's or a partner's call records with the ledger", () => import('./reconcile.js')],
  ['close', 'close a period, and store its control totals', () => import('./close.js')],
  ['rederive', "make a period's sessions anew under today's rules and settings", () => import('./rederive.js')],
  ['bridge', 'take HEP from network elements and publish it to Kafka', () => import('./bridge.js')],
  ['simulate', 'make seeded test traffic and print its true totals', () => import('./simulate.js')],
  ['key', 'make an API key', () => import('./key.js')],
  ['migrate', 'bring the database schema up to date', () => import('./migrate.js')],
  ['test-ccf', 'run a charging function that prints what it receives', () => import('./test-ccf.js')],
];

const program = new Command('hopledger')
  .description(manifest.description)
  .version(manifest.version)
  .configureHelp({ showGlobalOptions: true });

// Only the command that is asked for is loaded, so that a small one does not wait for Nest.
const args = process.argv.slice(2);
const [first, second] = args.includes('--version') ? [] : args;
for (const [name, summary, load] of COMMANDS) {
  const command = program.command(name).description(summary);
  if (name === (first === 'help' ? second : first)) (await load()).define(command);
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof UserError ? `hopledger: ${error.message}` : error);
  process.exitCode = 1;
}
