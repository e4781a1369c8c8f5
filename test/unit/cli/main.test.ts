import { beforeAll, expect, it } from '@jest/globals';

import { manifest } from '../../../src/support/manifest.js';
import { runHopledger } from '../../support/hopledger.js';

// Neither may need settings, nor be stopped by wrong ones.
const env = { HOPLEDGER_MISSPELT: '1' };
let commands: string[];

beforeAll(async () => {
  const { stdout } = await runHopledger(['--help'], env);
  commands = [...stdout.matchAll(/^ {2}(?!help)([a-z][\w-]+)/gm)].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(['serve', 'key', 'migrate']));
});

it('--help works on every command', async () => {
  for (const command of commands) {
    expect(await runHopledger([command, '--help'], env)).toEqual({
      status: 0,
      stdout: expect.stringMatching(`^Usage: hopledger ${command} [^]*--version`),
      stderr: '',
    });
  }
});

it('--version works alone and on every command', async () => {
  for (const args of [[], ...commands.map((command) => [command])]) {
    expect(await runHopledger([...args, '--version'], env)).toEqual({
      status: 0,
      stdout: `${manifest.version}\n`,
      stderr: '',
    });
  }
});

it('a misspelt setting stops the start with one line', async () => {
  expect(await runHopledger(['serve'], { HOPLEDGER_LOGLEVEL: 'debug' })).toEqual({
    status: 1,
    stdout: '',
    stderr: 'hopledger: HOPLEDGER_LOGLEVEL: no such variable (did you mean HOPLEDGER_LOG_LEVEL?)\n',
  });
});
