import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import { time as timeParameter } from '../http/parameters.js';
import { Database } from '../ledger/postgres/database.js';
import type { AccountChange } from '../ledger/rederive/changes.js';
import { Rederivation } from '../ledger/rederive/rederive-period.js';
import { LedgerWriter } from '../ledger/write/ledger-writer.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { parsedBy } from './support/arguments.js';
import { abortOnStop } from './support/stop-signal.js';
import { counted, printable, Report } from './support/terminal.js';

interface Options {
  readonly from: Date;
  readonly to: Date;
  readonly dryRun?: true;
  readonly json?: true;
}

const FAILURES_SHOWN = 10;

const time = parsedBy(
  'a day or a time, such as 2026-03-01 or 2026-03-01T12:00:00Z',
  (text) => timeParameter.safeParse(text).data ?? null,
);

export function define(command: Command): void {
  command
    .requiredOption('--from <time>', 'the start of the period; a day is in UTC', time)
    .requiredOption('--to <time>', 'the end of the period, which is not part of it', time)
    .option('--dry-run', 'print what would change, and write nothing')
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      '\nGive the service the new settings first, and run this with the same ones.',
    )
    .action(run);
}

async function run({ from, to, dryRun, json }: Options): Promise<void> {
  if (from >= to) throw new UserError('--from must be before --to');
  const settings = loadSettings(process.env);
  log.level = settings.logLevel;
  const policy = policyOf(settings);
  const stop = abortOnStop();
  const database = await Database.open(
    { ...settings, migrateOnStart: settings.migrateOnStart && !dryRun },
    stop,
  );
  const writer = dryRun ? null : new LedgerWriter(database, policy);
  const work = new Rederivation(database.pool, writer, { from, to }, policy);
  let total = 0;
  const report = new Report(
    () =>
      `${work.seen.toLocaleString('en')} of ${counted(total, 'session')}, up to ${work.reached.toISOString()}`,
  );
  const resume = (): string =>
    dryRun ? 'nothing was written' : `go on with --from ${work.reached.toISOString()}`;
  let isDone = false;
  try {
    total = await work.count();
    while (!isDone && !stop.aborted) isDone = !(await work.step());
  } catch (error) {
    throw new UserError(`the rederive stopped: ${messageOf(error)}; ${resume()}`);
  } finally {
    report.stop();
    await database.close();
  }

  const { seen: sessions, unreachable, failures, changes } = work;
  const result = {
    dryRun: dryRun ?? false,
    sessions,
    ...changes.counts(),
    unreachable,
    failed: failures.size,
    accounts: changes.byAccount(),
  };
  console.log(json ? JSON.stringify(result) : textOf(result));
  for (const [id, reason] of [...failures].slice(0, FAILURES_SHOWN)) report.say(`${id}: ${reason}`);
  if (!isDone) throw new UserError(`the rederive was interrupted; ${resume()}`);
  if (failures.size > 0) process.exitCode = 1;
}

type Result = Record<
  'sessions' | 'corrected' | 'removed' | 'added' | 'unreachable' | 'failed',
  number
> & {
  readonly dryRun: boolean;
  readonly accounts: readonly AccountChange[];
};

function textOf({
  dryRun,
  sessions,
  corrected,
  removed,
  added,
  unreachable,
  failed,
  accounts,
}: Result): string {
  const shown = (count: number): string => count.toLocaleString('en');
  return [
    `${counted(sessions, 'session')}: ${shown(corrected)} corrected, ${shown(removed)} joined to others, ${shown(added)} new`,
    accounts.length > 0 && `\n${tableOf(accounts)}\n`,
    unreachable > 0 &&
      `${counted(unreachable, 'session')} could not be reached: retention has removed their working state.`,
    failed > 0 && `${counted(failed, 'session')} could not be derived.`,
    dryRun
      ? 'This was a dry run: nothing was written.'
      : accounts.length > 0 && 'The service adds the changes to the feed as they settle.',
  ]
    .filter(Boolean)
    .join('\n');
}

function tableOf(accounts: readonly AccountChange[]): string {
  const signed = (value: number, digits: number): string =>
    value.toLocaleString('en', {
      signDisplay: 'exceptZero',
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    });
  const cellsOf = (name: string, some: readonly AccountChange[]): string[] => {
    const sum = (key: 'sessions' | 'talkMs' | 'chargeableMs'): number =>
      some.reduce((total, one) => total + one[key], 0);
    return [
      printable(name),
      signed(sum('sessions'), 0),
      signed(sum('talkMs') / 60_000, 1),
      signed(sum('chargeableMs') / 60_000, 1),
    ];
  };
  const rows = [
    ['ACCOUNT', 'SESSIONS', 'MINUTES', 'CHARGEABLE MINUTES'],
    ...accounts.map((one) => cellsOf(one.account ?? '(none)', [one])),
    ...(accounts.length > 1 ? [cellsOf('(all)', accounts)] : []),
  ];
  const widths = [0, 1, 2, 3].map((at) =>
    rows.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0),
  );
  return rows
    .map((row) =>
      row
        .map((cell, at) =>
          at === 0 ? cell.padEnd(widths[0] ?? 0) : cell.padStart(widths[at] ?? 0),
        )
        .join('  '),
    )
    .join('\n');
}
