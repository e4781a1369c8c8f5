// A pid alone may have passed to another process, so the file also holds when the process began.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';

export function writePidFile(file: string, pid: number): void {
  writeFileSync(file, `${pid}\n${birthOf(pid) ?? ''}\n`);
}

/** The pid in that file, if the very process that it was written for still runs. */
export function livePid(file: string): number | undefined {
  const [pid, birth] = readIfThere(file)?.split('\n') ?? [];
  return birth && birthOf(Number(pid)) === birth ? Number(pid) : undefined;
}

/** When that process began; undefined if there is none, or only its zombie. */
export function birthOf(pid: number): string | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  return process.platform === 'linux' ? birthFromProc(pid) : birthFromPs(pid);
}

export function readIfThere(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return undefined;
  }
}

function birthFromProc(pid: number): string | undefined {
  const stat = readIfThere(`/proc/${pid}/stat`);
  if (!stat) return undefined;
  // proc(5): after the command's name come the state (field 3) and, later, starttime (field 22).
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const boot = readIfThere('/proc/sys/kernel/random/boot_id')?.trim();
  return fields[0] === 'Z' ? undefined : [boot, fields[19]].join(' ');
}

function birthFromPs(pid: number): string | undefined {
  const ps = spawnSync('ps', ['-o', 'state=,lstart=', '-p', String(pid)], {
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' },
  });
  return ps.status === 0 ? /^[^Z\s]\S*\s+(.*\S)/.exec(ps.stdout.trim())?.[1] : undefined;
}
