import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { messageOf, UserError } from '../support/errors.js';
import { sleep } from '../support/loop.js';
import { livePid, readIfThere, writePidFile } from './pid-file.js';

const START_LIMIT_MS = 180_000;
const STOP_LIMIT_MS = 60_000;
const POLL_MS = 100;

export interface Command extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  file: string;
  args: string[];
  /** A folder that the process gets as file descriptor 3. */
  openFolder?: string;
}

/** A server that runs as a child process, with its log and its pid file in one folder. */
export abstract class ServerProcess {
  /** Called when a server that was ready ends without being asked to. */
  onCrash?: (fault: UserError) => void;

  private child: ChildProcess | undefined;
  private readonly pidFile: string;
  private readonly logFile: string;

  /** `name` also names the files: `Kafka` has `kafka.pid` and `kafka.log`. */
  protected constructor(
    private readonly name: string,
    folder: string,
    private readonly stopSignal: 'SIGINT' | 'SIGTERM',
  ) {
    this.pidFile = join(folder, `${name.toLowerCase()}.pid`);
    this.logFile = join(folder, `${name.toLowerCase()}.log`);
  }

  get pid(): number | undefined {
    return livePid(this.pidFile);
  }

  /** Resolves once it answers. After `stop` or `kill` it starts again on the same port and data. */
  async start(signal?: AbortSignal): Promise<void> {
    await this.stop();
    rmSync(this.logFile, { force: true });
    const command = await this.prepare();
    const child = await this.spawn(command);
    this.tieToThisProcess(child);
    try {
      await this.untilReady(child, signal);
    } catch (error) {
      await this.kill();
      throw error;
    }
    this.child = child;
    child.once('exit', () => {
      if (this.child === child) this.onCrash?.(this.fault('stopped unexpectedly'));
    });
  }

  /** Shuts it down cleanly, also when it was left running by a process that has since died. */
  async stop(): Promise<void> {
    if (!(await this.end(this.stopSignal))) await this.kill();
  }

  async kill(): Promise<void> {
    await this.end('SIGKILL');
  }

  /** Makes the data ready, and gives the command that serves it. */
  protected abstract prepare(): Promise<Command>;

  /** Rejects unless the server answers. */
  protected abstract probe(): Promise<void>;

  protected async runToEnd(command: Command): Promise<void> {
    const [status] = (await once(await this.spawn(command), 'exit')) as [number | null];
    if (status !== 0) throw this.fault('could not set up its data');
  }

  private async spawn({ file, args, openFolder, ...options }: Command): Promise<ChildProcess> {
    const log = openSync(this.logFile, 'a', 0o600);
    const extra = openFolder ? [openSync(openFolder, 'r')] : [];
    try {
      // Detached, so that Ctrl-C reaches only this process, which stops things in order.
      const stdio = ['ignore' as const, log, log, ...extra];
      const child = spawn(file, args, { ...options, stdio, detached: true });
      if (child.pid) writePidFile(this.pidFile, child.pid);
      await once(child, 'spawn');
      return child;
    } catch (error) {
      throw new UserError(`${this.name} could not be run: ${messageOf(error)}`);
    } finally {
      for (const descriptor of [log, ...extra]) closeSync(descriptor);
    }
  }

  /** A shell waits on a pipe that closes when this process dies, even by kill -9. */
  private tieToThisProcess(child: ChildProcess): void {
    const args = [this.stopSignal.slice('SIG'.length), String(child.pid)];
    const watcher = spawn('/bin/sh', ['-c', 'read _; kill -s "$0" "$1"', ...args], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    });
    // Without a shell, the next start ends what is left.
    watcher.once('error', () => undefined);
    child.once('exit', () => watcher.kill('SIGKILL'));
  }

  private async untilReady(child: ChildProcess, signal?: AbortSignal): Promise<void> {
    const deadline = Date.now() + START_LIMIT_MS;
    for (;;) {
      signal?.throwIfAborted();
      if (child.exitCode !== null || child.signalCode) throw this.fault('did not start');
      try {
        await this.probe();
        return;
      } catch (error) {
        if (Date.now() > deadline) throw this.fault(`does not answer (${messageOf(error)})`);
      }
      await sleep(POLL_MS);
    }
  }

  private async end(signal: NodeJS.Signals): Promise<boolean> {
    this.child = undefined;
    const { pid } = this;
    try {
      if (pid) process.kill(pid, signal);
    } catch (error) {
      if (this.pid) throw error;
    }
    const deadline = Date.now() + STOP_LIMIT_MS;
    while (this.pid) {
      if (Date.now() > deadline) return false;
      await sleep(POLL_MS);
    }
    rmSync(this.pidFile, { force: true });
    return true;
  }

  private fault(what: string): UserError {
    const lines = readIfThere(this.logFile)?.split('\n') ?? [];
    const tail = lines.filter((line) => /^\S/.test(line)).slice(-6);
    return new UserError([`${this.name} ${what}. The end of ${this.logFile}:`, ...tail].join('\n'));
  }
}
