// Loaded into each measured process, to answer its parent's question after CPU time and memory.
import { existsSync, readFileSync } from 'node:fs';

const STATUS = '/proc/self/status';

process.on('message', () => {
  const usage = process.resourceUsage();
  // On Linux, maxRSS starts at the parent's size.
  const peak = existsSync(STATUS) && /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))?.[1];
  process.send?.(peak ? { ...usage, maxRSS: Number(peak) } : usage);
});
process.channel?.unref();
