import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';

import { afterAll } from '@jest/globals';

import type { Addresses } from '../../src/local/data-folder.js';
import { livePid } from '../../src/local/pid-file.js';
import { eventually } from './eventually.js';
import { spawnHopledger, type Environment } from './hopledger.js';
import { scratchFolder } from './scratch-folder.js';

const started: Local[] = [];

afterAll(() => Promise.all(started.map((local) => local.stop())));

/** A machine with neither Java nor Maven. A stack then starts no broker, which is most of its cost. */
export async function withoutJava() {
  const PATH = await scratchFolder();
  for (const tool of ['id', 'ps']) {
    const places = process.env.PATH!.split(delimiter).map((folder) => join(folder, tool));
    const found = places.find((place) => existsSync(place));
    if (found) symlinkSync(found, join(PATH, tool));
  }
  return { PATH, JAVA_HOME: '', KAFKA_HOME: '' };
}

/** A real `hopledger local` process. Any that is left is stopped when the test file ends. */
export class Local {
  readonly process: ReturnType<typeof spawnHopledger>;

  constructor(args: string[], env: Environment = {}, main?: string) {
    const { JAVA_HOME = '', KAFKA_HOME = '', XDG_CACHE_HOME = '' } = process.env;
    const machine = { JAVA_HOME, KAFKA_HOME, XDG_CACHE_HOME };
    const quick = { PORT: '0', HOPLEDGER_KAFKA_SESSION_TIMEOUT: '6s' };
    this.process = spawnHopledger(['local', ...args], { ...machine, ...quick, ...env }, main);
    started.push(this);
  }

  get folder(): string {
    return /^ {2}Data +(\S+)/m.exec(this.process.output.stdout)![1]!;
  }

  /** What `local.json` holds, once the stack has said that it is ready. */
  async ready(): Promise<Addresses> {
    const { child, output } = this.process;
    await eventually(() => child.exitCode ?? this.folder, 110_000);
    if (child.exitCode !== null) throw new Error(`it did not start:\n${output.stderr}`);
    return JSON.parse(readFileSync(join(this.folder, 'local.json'), 'utf8'));
  }

  /** Resolves to the exit status. */
  stop(signal: NodeJS.Signals = 'SIGINT'): Promise<number | null> {
    this.process.child.kill(signal);
    return this.process.exited;
  }
}

export function serverPids(folder: string): number[] {
  return ['postgres.pid', 'kafka.pid'].flatMap((file) => livePid(join(folder, file)) ?? []);
}

export const isAnnounced = (folder: string) => existsSync(join(folder, 'local.json'));

export async function sessionsAt({ httpUrl }: Addresses): Promise<any[]> {
  return ((await (await fetch(`${httpUrl}/v1/sessions`)).json()) as any).items;
}
