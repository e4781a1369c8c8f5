import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';

export type Environment = Readonly<Record<string, string>>;

/** A built file, relative to this one, and its arguments. */
export type Program = readonly [file: string, ...args: string[]];

export const HOPLEDGER: Program = ['../src/cli/main.js', 'serve'];

const GIVE_UP_MS = 600_000;

/** Resolves to the first result that is not false or undefined. */
export async function until<T>(look: () => Promise<T | false | undefined>): Promise<T> {
  for (const deadline = Date.now() + GIVE_UP_MS; Date.now() < deadline;) {
    const result = await look();
    if (result !== false && result !== undefined) return result;
    await setTimeout(25);
  }
  throw new Error('the benchmark made no progress');
}

/** A process under measurement. */
export class Contender {
  static readonly running = new Set<Contender>();
  private readonly child: ChildProcess;
  private readonly exited: Promise<unknown>;
  private log = '';

  constructor([file, ...args]: Program, env: Environment) {
    this.child = fork(new URL(file, import.meta.url), args, {
      env: { NODE_OPTIONS: process.env.NODE_OPTIONS, ...env },
      execArgv: ['--import', new URL('usage-probe.js', import.meta.url).href],
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => (this.log += text));
    this.exited = once(this.child, 'exit');
    Contender.running.add(this);
  }

  /** Waits for a line of its log, and resolves to the pattern's first group. */
  logged(pattern: RegExp): Promise<string> {
    return until(() => {
      if (this.child.exitCode !== null) throw new Error(`a process ended early:\n${this.log}`);
      return Promise.resolve(pattern.exec(this.log)?.at(-1));
    });
  }

  async usage(): Promise<{ cpuSeconds: number; peakMegabytes: number }> {
    this.child.send('usage');
    const [usage] = (await once(this.child, 'message')) as [NodeJS.ResourceUsage];
    return {
      cpuSeconds: (usage.userCPUTime + usage.systemCPUTime) / 1e6,
      peakMegabytes: (usage.maxRSS * 1024) / 1e6,
    };
  }

  async stop(): Promise<void> {
    Contender.running.delete(this);
    this.child.kill();
    await this.exited;
  }
}
