import { execFile, spawnSync } from 'node:child_process';
import { cp, readdir, readFile, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

import { describe } from '@jest/globals';

import { describeWithKafka } from '../../support/kafka.js';
import { scratchFolder } from '../../support/scratch-folder.js';

export const RELEASES = [
  { format: 1, commit: '107f284' },
  { format: 2, commit: 'ccfc981' },
] as const;
/** A clone that has the first has both. */
const COMMIT = RELEASES[0].commit;

const run = promisify(execFile);
const isInClone = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`]).status === 0;

if (!isInClone) {
  process.stderr.write(
    `\nTHE UPGRADE IS NOT TESTED: this clone lacks commit ${COMMIT}. Try git fetch --unshallow.\n\n`,
  );
}

export const describeWithRelease = isInClone ? describeWithKafka : describe.skip;

export interface Release {
  format: number;
  /** Its `hopledger` command. */
  main: string;
  /** The events of all the call flows that it was tested with. */
  cases: string[];
}

/** Builds the release from its commit, with today's dependencies. */
export async function buildRelease({
  format,
  commit,
}: (typeof RELEASES)[number]): Promise<Release> {
  const root = await scratchFolder();
  const at = (...path: string[]) => join(root, ...path);
  await run('git', ['archive', '--output', at('release.tar'), commit]);
  await run('tar', ['-xf', 'release.tar'], { cwd: root });
  await symlink(resolve('node_modules'), at('node_modules'));
  await run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { cwd: root });
  await cp(at('src'), at('dist/src'), { recursive: true, filter: (path) => !path.endsWith('.ts') });

  const files = (await readdir(at('test/cases'))).filter((name) => name.endsWith('.jsonl'));
  const texts = await Promise.all(files.map((name) => readFile(at('test/cases', name), 'utf8')));
  return {
    format,
    main: at('dist/src/cli/main.js'),
    cases: texts.flatMap((text) => text.trim().split('\n')),
  };
}
