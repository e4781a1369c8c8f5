import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { afterAll } from '@jest/globals';

const idOf = (flag: string) => Number(execFileSync('id', [flag, 'nobody']));
/** Postgres and PgBouncer refuse to run as root. */
const account = process.getuid?.() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined;
const cleanUps: (() => unknown)[] = [];

afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

/** A folder in which programs run without privileges. All goes when the test file ends. */
export function daemonHome(files: Record<string, string> = {}) {
  const path = mkdtempSync(join(tmpdir(), 'hopledger-daemon-'));
  cleanUps.push(() => rmSync(path, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(path, name), text);
  if (account) chownSync(path, account.uid, account.gid);
  const how = { ...account, cwd: path, env: { PATH: `${process.env.PATH}:/usr/sbin` } };
  return {
    path,
    run: (file: string, args: string[]) => execFileSync(file, args, { ...how, stdio: 'pipe' }),
    start(file: string, args: string[], stopSignal: NodeJS.Signals) {
      const child = spawn(file, args, { ...how, stdio: 'ignore' });
      const exited = once(child, 'close');
      cleanUps.push(() => child.kill(stopSignal) && exited);
    },
  };
}
