import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { messageOf, UserError } from '../support/errors.js';
import { sleep } from '../support/loop.js';
import { livePid, readIfThere, writePidFile } from './pid-file.js';
import { freePort } from './ports.js';

const START_LIMIT_MS = 180_000;
const STOP_LIMIT_MS = 60_000;
const POLL_MS = 100;
const RETRY_MS = 500;
const MAX_ATTEMPTS = 20;

/** Another starter was quicker to the port, or a killed Postgres's backends have yet to end. */
const STILL_HELD = /Address already in use|pre-existing shared memory block/;

export interface ServerPlace {
  /** Holds the log, the pid file and a folder of data. */
  folder: string;
  /** The port to take if it is free. */
  port?: number;
}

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

  /** Chosen at the first start, and kept from then on. */
  protected port = 0;

  private child: ChildProcess | undefined;
  private readonly pidFile: string;
  private readonly logFile: string;

  /** `name` also names the files: `Kafka` has `kafka.pid` and `kafka.log`. */
  protected constructor(
    private readonly name: string,
    private readonly stopSignal: 'SIGINT' | 'SIGTERM',
    private readonly place: ServerPlace,
  ) {
    this.pidFile = join(place.folder, `${name.toLowerCase()}.pid`);
    this.logFile = join(place.folder, `${name.toLowerCase()}.log`);
  }

  get pid(): number | undefined {
    return livePid(this.pidFile);
  }

  /** Resolves once it answers. After `stop` or `kill` it starts again on the same port and data. */
  async start(signal?: AbortSignal): Promise<void> {
    await this.stop();
    const keptPort = this.port;
    for (let attempt = 1; ; attempt++) {
      this.port = keptPort || (await freePort(attempt === 1 ? this.place.port : 0));
      try {
        await this.launch(signal);
        return;
      } catch (error) {
        await this.kill();
        if (attempt === MAX_ATTEMPTS || !STILL_HELD.test(readIfThere(this.logFile) ?? ''))
          throw error;
      }
      await sleep(RETRY_MS);
    }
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

  private async launch(signal?: AbortSignal): Promise<void> {
    if (existsSync(this.logFile)) renameSync(this.logFile, `${this.logFile}.old`);
    const child = await this.spawn(await this.prepare());
    this.tieToThisProcess(child);
    await this.untilReady(child, signal);
    this.child = child;
    child.once('exit', () => {
      if (this.child === child) this.onCrash?.(this.fault('stopped unexpectedly'));
    });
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
