import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { BooksError } from '../ledger/books/as-of.js';
import { closePeriod, closingSchema } from '../ledger/books/close-period.js';
import type { Period } from '../ledger/books/periods.js';
import { Database } from '../ledger/postgres/database.js';
import { UserError } from '../support/errors.js';
import { explain } from '../support/explain.js';
import { log } from '../support/log.js';
import { printable, Report } from './support/terminal.js';

interface Options {
  readonly from: string;
  readonly to: string;
  readonly timezone?: string;
  readonly dryRun?: true;
  readonly json?: true;
}

export function define(command: Command): void {
  command
    .requiredOption('--from <day>', 'the first day, such as 2026-03-01, or an RFC 3339 time')
    .requiredOption('--to <day>', 'the day after the last, or the time at which the period ends')
    .option('--timezone <zone>', 'whose midnight parts the days (default: UTC)')
    .option('--dry-run', 'print the totals and the warnings, and close nothing')
    .option('--json', 'print the period as the API gives it')
    .action(run);
}

async function run({ from, to, timezone, dryRun, json }: Options): Promise<void> {
  const closing = explain(closingSchema, { from, to, timeZone: timezone, dryRun }, 'option');
  if (!('value' in closing))
    throw new UserError(
      closing.faults
        .map(({ path, message }) => `--${path.join().toLowerCase()}: ${message}`)
        .join('; '),
    );
  const settings = loadSettings(process.env);
  log.level = settings.logLevel;
  const database = await Database.open(settings);
  const report = new Report(() => 'summing the period');
  try {
    const period = await closePeriod(database, settings, closing.value);
    report.stop();
    console.log(json ? JSON.stringify(period, null, 2) : linesOf(period).map(printable).join('\n'));
    for (const { detail } of period.warnings) report.say(`warning: ${detail}`);
  } catch (error) {
    throw error instanceof BooksError ? new UserError(`not closed: ${error.message}`) : error;
  } finally {
    report.stop();
    await database.close();
  }
}

function linesOf({ id, from, to, sequence, closed, deliveries, rejects }: Period): string[] {
  const seconds = (ms: number): string => (ms / 1000).toFixed(3);
  const table = (title: string, rows: (readonly [string, string | number])[]): string[] => [
    '',
    rows.length > 0 ? title : `${title}: none`,
    ...rows.map(([name, value]) => `  ${name.padEnd(32)} ${String(value).padStart(16)}`),
  ];
  return [
    `${id === null ? 'Would close' : `Closed period ${id}:`} ${from} to ${to}, at sequence ${sequence}`,
    ...table(
      'Sessions',
      closed.sessions.map(({ kind, state, count }) => [`${kind ?? 'unknown'} ${state}`, count]),
    ),
    ...table('Chargeable seconds', [
      ...closed.accounts.map(
        (line) => [line.account ?? '(no account)', seconds(line.chargeableMs)] as const,
      ),
      ['(all)', seconds(closed.chargeableMs)],
    ]),
    ...table(
      'Deliveries',
      deliveries.map(({ kind, state, count }) => [`${kind} ${state}`, count]),
    ),
    ...table(
      'Rejects',
      rejects.map(({ code, count }) => [code, count]),
    ),
  ];
}
