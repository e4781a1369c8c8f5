// A comparison as figures, as words for a person, and as a CSV file of its differences.
import { csvOf, type Cell } from '../billing/feed/files/session-csv.js';
import { MINUTE } from '../traces/index.js';
import { Side } from './calls.js';
import type { Clock } from './matching/clock.js';
import type { Comparison, Difference, Omission, Outcome } from './matching/comparison.js';
import { UNMATCHED } from './matching/match.js';
import { RoundingTrial } from './matching/rounding.js';

type Compared = 'matched' | Difference;

interface FileSummary {
  readonly name: string;
  readonly format: string;
  readonly reading: readonly string[];
  readonly rows: number;
  readonly unanswered: number;
  readonly unreadable: number;
  readonly clockOffsetMs: number;
  readonly clock: Clock['source'];
  /** `at` is on the file's clock. */
  readonly clockChanges: readonly { at: string; clockOffsetMs: number }[];
}

/** What --json prints. */
export interface Summary extends Record<Compared, number> {
  /** How far the clock of the largest file is ahead of the ledger's. */
  readonly clockOffsetMs: number;
  readonly minutes: Record<Compared, { file: number; ledger: number }>;
  readonly rounding: { rule: string; calls: number; minutes: number } | null;
  /** What the durations look like, if not what they were read as. */
  readonly likelyUnit: 'min' | 'ms' | null;
  readonly notCompared: Record<Omission, number>;
  readonly unreadable: number;
  readonly toleranceMs: number;
  readonly files: readonly FileSummary[];
}

const TITLES: Readonly<Record<Compared, string>> = {
  matched: 'Agree',
  differing: 'Differ in duration',
  onlyInFile: 'Only in the file',
  onlyInLedger: 'Only in the ledger',
};

const OMISSIONS: Readonly<Record<Omission, string>> = {
  outsidePeriod: 'outside the period that the files cover; --from and --to give another',
  notOver: 'that are not over',
  otherAccounts: 'of other accounts',
  otherDirection: "that go the other way than all of the file's, to or from this account",
  unattached: 'unattached legs, which count only for their carrier, with --account',
  noCalls: "that the ledger lacks, but that last no time or are on a switch's Local channel",
};

const eachOf = <Key extends string, Value>(
  table: Record<Key, unknown>,
  valueOf: (key: Key) => Value,
): Record<Key, Value> =>
  Object.fromEntries(Object.keys(table).map((key) => [key, valueOf(key as Key)])) as Record<
    Key,
    Value
  >;
const isCompared = (verdict: Outcome['verdict']): verdict is Compared => verdict in TITLES;
const minutesOf = (ms: number): number => Math.round(ms / (MINUTE / 1000)) / 1000;
const isoOf = (time: number): string => new Date(time).toISOString();

export function summaryOf(comparison: Comparison): Summary {
  const { files, ledger, terms } = comparison;
  const sums = eachOf(TITLES, () => ({ calls: 0, file: 0, ledger: 0 }));
  const notCompared = eachOf(OMISSIONS, () => 0);
  const trial = new RoundingTrial(terms.toleranceMs);
  for (const { verdict, file, row, call } of comparison.outcomes()) {
    if (!isCompared(verdict)) {
      notCompared[verdict]++;
      continue;
    }
    const fileMs = file?.calls.durationMs.at(row) ?? 0;
    const ledgerMs = verdict === 'onlyInFile' ? 0 : ledger.durationMs.at(call);
    sums[verdict].calls++;
    sums[verdict].file += fileMs;
    sums[verdict].ledger += ledgerMs || 0;
    if (verdict === 'matched' || verdict === 'differing') trial.add(fileMs, ledgerMs);
  }

  const rounding = trial.best();
  const ratio =
    sums.differing.calls > sums.matched.calls ? sums.differing.file / sums.differing.ledger : NaN;
  const [largest] = files.toSorted((a, b) => b.calls.length - a.calls.length);
  return {
    ...eachOf(TITLES, (verdict) => sums[verdict].calls),
    clockOffsetMs: largest?.clock.offsetMs ?? 0,
    minutes: eachOf(TITLES, (verdict) => ({
      file: minutesOf(sums[verdict].file),
      ledger: minutesOf(sums[verdict].ledger),
    })),
    rounding: rounding && {
      rule: rounding.rule,
      calls: rounding.calls,
      minutes: minutesOf(rounding.ms),
    },
    likelyUnit: ratio < 1 / 20 ? 'min' : ratio > 500 && ratio < 2000 ? 'ms' : null,
    notCompared,
    unreadable: files.reduce((sum, { calls }) => sum + calls.unreadable, 0),
    toleranceMs: terms.toleranceMs,
    files: files.map(
      ({ calls: { name, format, reading, rows, unanswered, unreadable }, clock }) => ({
        name,
        format,
        reading,
        rows,
        unanswered,
        unreadable,
        clockOffsetMs: clock.offsetMs,
        clock: clock.source,
        clockChanges: (clock.periods.length > 1 ? clock.periods : []).map(
          ({ seenAt, offsetMs }) => ({
            at: isoOf(seenAt).slice(0, 19),
            clockOffsetMs: offsetMs,
          }),
        ),
      }),
    ),
  };
}

const figure = (value: number, digits = 0): string =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });

function offsetInWords(offsetMs: number): string {
  if (offsetMs === 0) return "the same as the ledger's";
  const ms = Math.abs(offsetMs);
  const parts = {
    h: Math.floor(ms / 3_600_000),
    min: Math.floor(ms / MINUTE) % 60,
    s: (ms % MINUTE) / 1000,
  };
  const amount = Object.entries(parts).flatMap(([unit, count]) =>
    count ? [`${count} ${unit}`] : [],
  );
  return `${amount.join(' ')} ${offsetMs > 0 ? 'ahead of' : 'behind'} the ledger's`;
}

function clockInWords({ clock, clockOffsetMs, clockChanges }: FileSummary): string {
  const offset = offsetInWords(clockOffsetMs);
  if (clock === 'assumed')
    return `Its calls show no offset, so its clock is taken to be ${offset}; --offset gives another.`;
  if (clockChanges.length === 0)
    return `Its clock is ${offset}${clock === 'given' ? ', as given' : ''}.`;
  const periods = clockChanges.map(
    (change) => `${offsetInWords(change.clockOffsetMs)} from ${change.at.replace('T', ' ')}`,
  );
  return `Its clock changes, as for summer time. It is ${periods.join(', and ')}.`;
}

export function linesOf(summary: Summary): string[] {
  const { files, minutes, rounding, likelyUnit, notCompared } = summary;
  const line = (title: string, ...cells: string[]): string =>
    title.padEnd(18) + cells.map((cell) => cell.padStart(16)).join('');
  const table = eachOf(TITLES, (verdict) => {
    const { file, ledger } = minutes[verdict];
    return line(TITLES[verdict], figure(summary[verdict]), figure(file, 1), figure(ledger, 1));
  });
  const notes = [
    rounding &&
      `Rounding ${rounding.rule} explains ${figure(rounding.calls)} of the ${figure(summary.differing)} that differ, and ${figure(rounding.minutes, 1)} minutes.`,
    !rounding && summary.differing > 0 && 'No one rule of rounding explains those that differ.',
    likelyUnit &&
      `The file's durations seem to have another unit; try --duration-unit ${likelyUnit}.`,
    ...Object.values(
      eachOf(
        OMISSIONS,
        (why) =>
          notCompared[why] > 0 && `Not compared: ${figure(notCompared[why])} ${OMISSIONS[why]}.`,
      ),
    ),
  ].filter((note) => typeof note === 'string');
  return [
    ...files.flatMap((file) => [
      `${file.name}: read as ${[file.format, ...file.reading].join(', ')}.`,
      `Rows: ${figure(file.rows)}, of them ${figure(file.unanswered)} unanswered and ${figure(file.unreadable)} unreadable.`,
      clockInWords(file),
    ]),
    '',
    line('Answered calls', 'Calls', 'File minutes', 'Ledger minutes'),
    ...Object.values(table),
    ...(notes.length > 0 ? ['', ...notes] : []),
  ];
}

// prettier-ignore
const COLUMNS = [
  'difference', 'sessionId', 'file', 'line', 'time', 'calling', 'called', 'callId',
  'fileSeconds', 'ledgerSeconds', 'differenceSeconds', 'note',
];
const ROWS_PER_WRITE = 1000;

export function* differencesCsv(comparison: Comparison): Generator<string> {
  yield `${COLUMNS.join()}\r\n`;
  const rows: Cell[][] = [];
  for (const outcome of comparison.outcomes()) {
    if (outcome.verdict === 'matched' || !isCompared(outcome.verdict)) continue;
    if (rows.push(cellsOf(outcome, comparison)) === ROWS_PER_WRITE) yield csvOf(rows.splice(0));
  }
  yield csvOf(rows);
}

function cellsOf({ verdict, file, row, call }: Outcome, comparison: Comparison): Cell[] {
  const { ledger } = comparison;
  const written = file?.calls.textsAt(row);
  const known = call === UNMATCHED ? undefined : ledger.textsAt(call);
  const [fileMs, ledgerMs] = [
    file?.calls.durationMs.at(row) ?? NaN,
    known ? ledger.durationMs.at(call) : NaN,
  ];
  const isOthers = known && ledger.side.at(call) === Side.other;
  const seconds = (ms: number): Cell => (Number.isNaN(ms) ? null : ms / 1000);
  return [
    verdict,
    known?.sessionId,
    file?.calls.name,
    file?.calls.line.at(row),
    isoOf(file && !known ? comparison.timeOf(file, row) : ledger.answeredAt.at(call)),
    written?.calling || known?.calling,
    written?.called || known?.called[0],
    written?.callId || null,
    seconds(fileMs),
    seconds(ledgerMs),
    seconds((fileMs || 0) - (isOthers ? 0 : ledgerMs || 0)),
    isOthers
      ? 'the ledger has it, but not for this account'
      : known && Number.isNaN(ledgerMs)
        ? 'the ledger has no end for it'
        : null,
  ];
}
