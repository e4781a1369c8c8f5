// What a process has used, from Linux's /proc. Elsewhere the figures are NaN.
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;

export interface Usage {
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
}

function read(pid: number | string | undefined, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

/** See proc_pid_stat(5). The ticks include those of children that have ended. */
function statOf(pid: number | string | undefined): { parent: number; ticks: number } {
  const fields = read(pid, 'stat').split(') ').at(-1)?.split(' ').map(Number) ?? [];
  const ticks = [11, 12, 13, 14].reduce((sum, at) => sum + (fields[at] ?? NaN), 0);
  return { parent: fields[1] ?? NaN, ticks };
}

export function usageOf(pid: number | undefined): Usage {
  return {
    cpuSeconds: statOf(pid).ticks / TICKS_PER_SECOND,
    peakMegabytes: (Number(/VmHWM:\s*(\d+)/.exec(read(pid, 'status'))?.[1]) * 1024) / 1e6,
  };
}

/** Postgres does its work in a child for each connection. */
export function cpuSecondsWithChildren(pid: number | undefined): number {
  const all = existsSync('/proc') ? readdirSync('/proc').filter(Number).map(statOf) : [];
  const family = [statOf(pid), ...all.filter(({ parent }) => parent === pid)];
  return family.reduce((sum, { ticks }) => sum + ticks, 0) / TICKS_PER_SECOND;
}
