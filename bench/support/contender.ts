import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import { usageOf, type Usage } from './usage.js';

export type Environment = Readonly<Record<string, string>>;

export type Program = readonly [file: string, ...args: string[]];

const GIVE_UP_MS = 3_600_000;
const TROUBLE = /"level":("warn|"error|"fatal|[456]0)| (WARN|ERR) /;

/** A built file, relative to the benchmark's folder, run by this Node. */
export function node(file: string, ...args: string[]): Program {
  return [process.execPath, fileURLToPath(new URL(`../${file}`, import.meta.url)), ...args];
}

export function hopledger(...args: string[]): Program {
  return node('../src/cli/main.js', ...args);
}

/** Resolves to the first result that is not false or undefined. Rejects if a process fails. */
export async function until<T>(
  poll: () => Promise<T | false | undefined> | T | false | undefined,
  everyMs = 25,
): Promise<T> {
  for (const deadline = Date.now() + GIVE_UP_MS; Date.now() < deadline;) {
    for (const contender of Contender.running) contender.throwIfFailed();
    const result = await poll();
    if (result !== false && result !== undefined) return result;
    await setTimeout(everyMs);
  }
  throw new Error('the benchmark made no progress');
}

/** A process under measurement. Its warnings are passed on. */
export class Contender {
  static readonly running = new Set<Contender>();
  private readonly child: ChildProcess;
  private readonly exited: Promise<unknown>;
  private log = '';
  private failure: string | undefined;
  private lastUsage: Usage = { cpuSeconds: NaN, peakMegabytes: NaN };

  constructor([file, ...args]: Program, env: Environment, cwd?: string) {
    const child = spawn(file, args, {
      cwd,
      env: { NODE_OPTIONS: process.env.NODE_OPTIONS, ...env },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    createInterface(child.stderr).on('line', (line) => {
      this.log += `${line}\n`;
      if (TROUBLE.test(line) && Contender.running.has(this)) console.error(line);
    });
    this.exited = once(child, 'close').then(
      ([status]) => (this.failure = status === 0 ? undefined : `${file} ended early:\n${this.log}`),
      (error: unknown) => (this.failure = `${file} could not be run: ${String(error)}`),
    );
    this.child = child;
    Contender.running.add(this);
  }

  throwIfFailed(): void {
    if (this.failure) throw new Error(this.failure);
  }

  /** Waits for a line of its log, and resolves to the pattern's last group. */
  logged(pattern: RegExp): Promise<string> {
    return until(() => pattern.exec(this.log)?.at(-1));
  }

  /** Of a process that has ended, this is the last that was seen. */
  usage(): Usage {
    const usage = usageOf(this.child.pid);
    if (usage.peakMegabytes > 0) this.lastUsage = usage;
    return this.lastUsage;
  }

  /** Waits for it to end by itself, and well. */
  async finished(): Promise<void> {
    await until(() => {
      this.usage();
      return this.child.exitCode === 0;
    });
    Contender.running.delete(this);
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    Contender.running.delete(this);
    this.child.kill(signal);
    await this.exited;
  }
}
