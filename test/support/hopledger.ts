import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));

export type Environment = Record<string, string>;

/** Starts the built `hopledger` command, or another build's `main`, with no settings but those in `env`. */
export function spawnHopledger(args: string[], env: Environment = {}, main = MAIN) {
  const { PATH, HOME } = process.env;
  const child = spawn(process.execPath, [main, ...args], { env: { PATH, HOME, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const exited = once(child, 'close').then(([status]) => status as number | null);
  return { child, output, exited };
}

/** Runs the command to its end. */
export async function runHopledger(
  args: string[],
  env: Environment = {},
  input: string | Buffer = '',
) {
  const { child, output, exited } = spawnHopledger(args, env);
  child.stdin.on('error', () => undefined).end(input);
  return { status: await exited, ...output };
}
