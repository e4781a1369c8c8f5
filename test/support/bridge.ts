import { afterAll } from '@jest/globals';

import { eventually } from './eventually.js';
import { spawnHopledger, type Environment } from './hopledger.js';

const started: ReturnType<typeof spawnHopledger>[] = [];

afterAll(() => started.forEach(({ child }) => child.kill('SIGKILL')));

/** A real `hopledger bridge` on a free port. Any that is left is killed when the test file ends. */
export async function startBridge(env: Environment) {
  const bridge = spawnHopledger(['bridge', '--port', '0'], env);
  started.push(bridge);
  const logged = (message: RegExp) =>
    bridge.output.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ msg }) => message.test(msg));
  const { host, port } = await eventually(() => {
    const [listening] = logged(/^listening/);
    if (!listening) throw new Error(`the bridge did not start:\n${bridge.output.stderr}`);
    return listening;
  });

  /** Resolves to the exit status and the closing counts. */
  async function stop() {
    bridge.child.kill('SIGTERM');
    return { status: await bridge.exited, ...logged(/^stopped/)[0] };
  }
  return { host, port: port as number, logged, stop };
}
