import { createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';

import { Option, type Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import { parseTime } from '../events/time.js';
import { LedgerCalls, type FileCalls } from '../reconcile/calls.js';
import { FIELDS, type ColumnMap } from '../reconcile/cdrs/layout.js';
import { readCdrs, type CdrOptions } from '../reconcile/cdrs/read-cdrs.js';
import { DATE_ORDERS, UNIT_MS } from '../reconcile/cdrs/values.js';
import { callsOf, readLedger, type SessionFacts } from '../reconcile/ledger-calls.js';
import { FURTHEST_OFFSET_MS } from '../reconcile/matching/clock.js';
import { compare, type Comparison } from '../reconcile/matching/comparison.js';
import { differencesCsv, linesOf, summaryOf } from '../reconcile/report.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { duration } from '../support/setting-types.js';
import { nameOf } from '../traces/index.js';
import { parsedBy } from './support/arguments.js';
import { correlateFiles } from './support/correlate-files.js';
import { InputFiles, takesInputOptions, type InputOptions } from './support/input-files.js';
import { fileFault, writeAll } from './support/output.js';
import { counted, printable, Report } from './support/terminal.js';

interface Options extends InputOptions, Omit<CdrOptions, 'say' | 'onRow'> {
  readonly events?: string[];
  readonly account?: string;
  readonly tolerance: number;
  readonly offset?: number;
  readonly from?: string;
  readonly to?: string;
  readonly output?: string;
  readonly json?: true;
}

type Settings = ReturnType<typeof loadSettings>;

/** As with diff. */
const STATUS = { agree: 0, differ: 1, trouble: 2 };

const msOf = (text: string): number | null => duration.safeParse(text).data ?? null;

const offset = parsedBy('an offset such as 2h, -90s or +05:30', (text) => {
  const [, sign, amount = ''] = /^([+-]?)(.*)$/s.exec(text) ?? [];
  const [, hours, minutes] = /^(\d\d?):([0-5]\d)$/.exec(amount) ?? [];
  const ms = hours ? (Number(hours) * 60 + Number(minutes)) * 60_000 : msOf(amount);
  return ms && sign === '-' ? -ms : ms;
});

const withTimeOfDay = (text: string): string =>
  text.replace(/^[\d-]+$/, '$& 00:00').replace(/[ T]\d\d:\d\d$/, '$&:00');
const time = parsedBy('a day or a time, such as 2026-03-01 or 2026-03-01T12:00:00Z', (text) =>
  parseTime(withTimeOfDay(text)) === null ? null : withTimeOfDay(text),
);

function columns(text: string, earlier: ColumnMap | undefined): ColumnMap {
  const pairs = parsedBy(`FIELD=COLUMN, where FIELD is one of ${FIELDS.join(', ')}`, (list) => {
    const entries = list.split(/,(?=\s*[\w-]+=)/).map((pair) => {
      const [, name = '', column] = /^\s*([\w-]+)=\s*(.*\S)\s*$/.exec(pair) ?? [];
      return [
        FIELDS.find((field) => field.toLowerCase() === name.toLowerCase().replace(/[_-]/g, '')),
        column,
      ];
    });
    return entries.every(([field, column]) => field && column !== '0')
      ? (Object.fromEntries(entries) as ColumnMap)
      : null;
  });
  return { ...earlier, ...pairs(text) };
}

export function define(command: Command): void {
  command
    .option('--events <file...>', 'compare with these captures or logs, and not with the ledger')
    .option('--account <id>', 'keep to one customer or carrier')
    .addOption(
      new Option('--tolerance <time>', 'by how much durations may differ and still agree')
        .argParser(parsedBy('a duration such as 1s or 500ms', msOf))
        .default(1000, '1s'),
    )
    .option('-o, --output <file>', 'write every difference as CSV')
    .option('--json', 'print the result as JSON')
    .option('--from <time>', "the start of the period (default: that of the files' calls)", time)
    .option('--to <time>', 'the end of the period, which is not part of it', time)
    .option('--offset <time>', "how far the files' clock is ahead (default: found)", offset)
    .option(
      '--map <field=column,...>',
      `columns by header or number: ${FIELDS.join(', ')}`,
      columns,
    )
    .addOption(
      new Option('--date-order <order>', 'of a date such as 03/04/2026').choices(DATE_ORDERS),
    )
    .addOption(
      new Option('--duration-unit <unit>', "(default: the header's, else s)").choices(
        Object.keys(UNIT_MS),
      ),
    )
    .option(
      '--decimal <mark>',
      'point or comma, for a duration such as 1,234',
      parsedBy('point or comma', (mark) =>
        mark === 'point' ? '.' : mark === 'comma' ? ',' : null,
      ),
    );
  takesInputOptions(command)
    .argument('<cdrs...>', 'CSV files of call records, gzipped or not; - is standard input')
    .exitOverride(({ exitCode }) => process.exit(exitCode && STATUS.trouble))
    .action(async (paths: string[], options: Options) => {
      // On a large machine garbage would grow to four times what is in use.
      setFlagsFromString('--heap-growing-percent=30');
      const run = new Run(options);
      try {
        process.exitCode = await run.reconcile(paths);
      } catch (error) {
        run.report.stop();
        console.error(
          error instanceof UserError ? `hopledger: ${printable(error.message)}` : error,
        );
        process.exitCode = STATUS.trouble;
      }
    });
}

/** Faults of the work are told as those of the file. */
async function inFile<T>(path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    const fault = error instanceof UserError ? error.message : fileFault(error);
    throw fault === null ? error : new UserError(`${nameOf(path)}: ${fault}`);
  }
}

async function identityOf(path: string): Promise<string> {
  const file = await stat(path).catch(() => null);
  return file?.isFile() ? `${file.dev} ${file.ino}` : path;
}

class Run {
  private progress = (): string => 'starting';
  readonly report = new Report(() => this.progress());
  private hasUnreadEvents = false;

  constructor(private readonly options: Options) {}

  async reconcile(paths: readonly string[]): Promise<number> {
    const {
      account,
      events = [],
      output,
      json,
      tolerance: toleranceMs,
      offset: offsetMs,
    } = this.options;
    const settings = loadSettings(process.env);
    log.level = settings.logLevel;
    const [from, to] = [this.instantOf(this.options.from), this.instantOf(this.options.to)];
    if (from !== undefined && to !== undefined && from >= to)
      throw new UserError('--from must be before --to');
    const named = [...paths, ...events, ...(output ? [output] : [])];
    const identities = await Promise.all(named.map(identityOf));
    const twice = named.find((_, at) => identities.indexOf(identities[at] ?? '') < at);
    if (twice) throw new UserError(`${nameOf(twice)} is named twice`);

    const files = await this.readFiles(paths);
    const byPart = account !== undefined && files.some(({ isFromSwitch }) => !isFromSwitch);
    const ledger = new LedgerCalls(files.some(({ hasCallIds }) => hasCallIds));
    let hasAccount = account === undefined || !!policyOf(settings).network.accounts.withId(account);
    const add = (session: SessionFacts): void => {
      for (const call of callsOf(session, { account, byPart })) {
        ledger.add(call);
        hasAccount ||= call.side > 0;
      }
    };
    this.progress = () => `the ledger: ${counted(ledger.length, 'call')} read`;
    if (events.length > 0) (await this.correlate(events, settings)).forEach(add);
    else {
      const onLedger = (times: number[]): number[] => times.map((one) => one - (offsetMs ?? 0));
      const first = Math.min(from ?? Infinity, ...onLedger(files.map(({ span }) => span.first)));
      const last = Math.max(to ?? -Infinity, ...onLedger(files.map(({ span }) => span.last)));
      await withLedger(settings, first - FURTHEST_OFFSET_MS, last + FURTHEST_OFFSET_MS, add);
    }
    if (!hasAccount)
      throw new UserError(
        `neither the settings nor any call of that time has the account "${account ?? ''}"`,
      );

    const comparison = await this.finish(
      compare(files, ledger, { toleranceMs, offsetMs, byPart, from, to }),
    );
    this.progress = () => 'writing the differences';
    if (output)
      await inFile(output, writeAll(differencesCsv(comparison), createWriteStream(output)));
    const summary = summaryOf(comparison);
    this.report.stop();
    const lines = json ? [JSON.stringify(summary)] : linesOf(summary);
    await writeAll(lines.map((line) => `${printable(line)}\n`));

    if (summary.unreadable > 0 || this.hasUnreadEvents) return STATUS.trouble;
    return summary.differing + summary.onlyInFile + summary.onlyInLedger > 0
      ? STATUS.differ
      : STATUS.agree;
  }

  private instantOf(text: string | undefined): number | undefined {
    const written = parseTime(text);
    if (text === undefined || written === null) return undefined;
    const zone =
      /:\d\d(?:[.,]\d+)?$/.test(text) && !/[+-]\d\d:\d\d$/.test(text)
        ? this.options.timezone
        : undefined;
    return zone ? (zone.instantsOf(written)[0] ?? written - zone.offsetAt(written)) : written;
  }

  private async readFiles(paths: readonly string[]): Promise<FileCalls[]> {
    const files: FileCalls[] = [];
    const say = (message: string): void => this.report.say(message);
    for (const path of paths) {
      let rows = 0;
      this.progress = () => `${nameOf(path)}: ${counted(rows, 'row')} read`;
      files.push(await inFile(path, readCdrs(path, { ...this.options, say, onRow: () => rows++ })));
    }
    return files;
  }

  private async correlate(paths: readonly string[], settings: Settings): Promise<SessionFacts[]> {
    const files = new InputFiles(this.options, 'refuse');
    const sessions = await correlateFiles(paths, files, policyOf(settings));
    files.close(sessions.length);
    this.hasUnreadEvents = files.unreadFiles > 0;
    return sessions;
  }

  /** The pauses let the progress be shown. */
  private async finish(steps: Generator<number, Comparison>): Promise<Comparison> {
    for (let step = steps.next(); ; step = steps.next()) {
      if (step.done) return step.value;
      const percent = Math.floor(step.value * 100);
      this.progress = () => `matching: ${percent}%`;
      await setImmediate();
    }
  }
}

async function withLedger(
  settings: Settings,
  from: number,
  to: number,
  visit: (session: SessionFacts) => void,
): Promise<void> {
  // Loaded here, as --events needs no database.
  const { Database } = await import('../ledger/postgres/database.js');
  const database = await Database.open({ ...settings, migrateOnStart: false });
  try {
    await readLedger(database, from, to, visit);
  } catch (error) {
    throw new UserError(`the ledger could not be read: ${messageOf(error)}`);
  } finally {
    await database.close();
  }
}
