import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A new folder of mode 700, which goes when the run ends. */
export function scratchFolder(): Promise<string> {
  return mkdtemp(join(process.env.TEST_FOLDER ?? tmpdir(), 'scratch-'));
}
