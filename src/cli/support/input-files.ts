import type { Command } from 'commander';

import { BLANK_ADDRESS_WARNING } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { parseTime } from '../../events/time.js';
import { UserError } from '../../support/errors.js';
import {
  encodingNamed,
  nameOf,
  readFile,
  TimeZone,
  TraceClock,
  type ClockOptions,
} from '../../traces/index.js';
import { parsedBy, wholeNumberUpTo } from './arguments.js';
import { fileFault } from './output.js';
import { counted, Report } from './terminal.js';

export interface InputOptions extends Pick<ClockOptions, 'date' | 'timezone'> {
  readonly node?: string;
  readonly encoding?: string;
  readonly sipPort?: readonly number[];
}

export function takesFiles(command: Command): Command {
  return takesInputOptions(command).argument(
    '<file...>',
    'captures, logs, JSON or CSV, gzipped or not; - is standard input',
  );
}

export function takesInputOptions(command: Command): Command {
  return command
    .option('--node <name>', "the node of events that name none (default: a capture's file name)")
    .option(
      '--date <day>',
      'the first day of a log whose times have no date or no year',
      parsedBy('a day such as 2026-03-02', (day) => parseTime(`${day}T00:00:00Z`)),
    )
    .option(
      '--timezone <zone>',
      'of times that have no offset (default: UTC)',
      parsedBy('a zone such as Europe/Berlin or +05:30', (name) => TimeZone.named(name)),
    )
    .option(
      '--encoding <name>',
      'of text that is neither UTF-8 nor UTF-16',
      parsedBy('an encoding such as windows-1251 or shift_jis', encodingNamed),
    )
    .option(
      '--sip-port <port>',
      'a port that carries SIP in a capture, if tshark misses it; may be repeated',
      (text: string, ports?: number[]) => [...(ports ?? []), wholeNumberUpTo(65_535)(text)],
    );
}

/** Reads a command's files, and tells the user how that goes. */
export class InputFiles {
  readonly report = new Report(() => `${this.position}: ${counted(this.records, 'record')} read`);
  private position = '';
  private records = 0;
  private rejects = 0;
  unreadFiles = 0;
  private readonly blankNodes = new Set<string>();
  private readonly clock: TraceClock;

  constructor(
    private readonly options: InputOptions,
    undated: ClockOptions['undated'],
  ) {
    this.clock = new TraceClock({ date: options.date, timezone: options.timezone, undated });
  }

  /** A file that cannot be read to its end is reported, and does not stop the others. */
  async *read(path: string): AsyncGenerator<InputRecord> {
    const name = nameOf(path);
    const { node, encoding, sipPort: sipPorts } = this.options;
    const onProgress = (part: number): void => {
      this.position = `${name} (${Math.floor(part * 100)}%)`;
    };
    const onWarning = (line: number, warning: string): void =>
      this.report.say(`${name}:${line}: ${warning}`);
    const onGuess = (line: number): void =>
      onWarning(line, 'not UTF-8, so read as windows-1252; --encoding names another');

    this.position = name;
    try {
      for await (const record of readFile(path, {
        node,
        encoding,
        sipPorts,
        clock: this.clock,
        onProgress,
        onWarning,
        onGuess,
      })) {
        this.records++;
        yield record;
      }
    } catch (error) {
      const fault = error instanceof UserError ? error.message : fileFault(error);
      if (fault === null) throw error;
      this.unreadFiles++;
      this.report.say(`${name}: ${fault}`);
    }
  }

  /** Counts the messages that a record held beyond its first. */
  countFurther(messages: number): void {
    this.records += messages;
  }

  noteBlankAddress(node: string): void {
    if (!this.blankNodes.has(node)) this.report.say(`${node}: ${BLANK_ADDRESS_WARNING}`);
    this.blankNodes.add(node);
  }

  reject({ origin }: InputRecord, { reason }: Rejection): void {
    this.rejects++;
    this.report.say(`${origin}: ${reason}`);
  }

  /** Prints the closing count. Anything that was not used makes the exit status 1. */
  close(sessions?: number): void {
    const { records, rejects, unreadFiles } = this;
    const counts = [
      counted(records - rejects, 'event'),
      ...(sessions === undefined ? [] : [counted(sessions, 'session')]),
      counted(rejects, 'reject'),
      ...(unreadFiles > 0 ? [`${counted(unreadFiles, 'file')} not read in full`] : []),
    ];
    this.report.stop();
    this.report.say(counts.join(', '));
    if (rejects + unreadFiles > 0) process.exitCode = 1;
  }
}
