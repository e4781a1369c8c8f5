import { existsSync } from 'node:fs';
import { join } from 'node:path';

import type { Command } from 'commander';

import { SettingsWatcher } from '../config/settings-watcher.js';
import { DataFolder } from '../local/data-folder.js';
import { Demo } from '../local/demo/demo.js';
import { LocalStack } from '../local/local-stack.js';
import { LOOPBACK } from '../local/ports.js';
import { welcome } from '../local/welcome.js';
import { UserError } from '../support/errors.js';
import { sessionTable } from './support/session-table.js';
import { stopSignal } from './support/stop-signal.js';

const USUAL_FOLDER = '.hopledger';

interface Options {
  data?: string;
  demo?: boolean;
  hep?: boolean;
}

export function define(command: Command): void {
  command
    .option('--data <dir>', `where the data is kept (default: ${USUAL_FOLDER})`)
    .option('--demo', 'play sample calls and a failover, on throwaway data')
    .option('--hep', 'run the HEP bridge too (on bridge.port, or 9060)')
    .action(run);
}

async function run(options: Options): Promise<void> {
  const demo = options.demo ? new Demo(sessionTable) : undefined;
  let watcher: SettingsWatcher | undefined;
  try {
    const { env } = process;
    const settings = demo
      ? await demo.start(env)
      : (watcher = new SettingsWatcher({ ...env, HOST: LOOPBACK })).initial;
    const stack = new LocalStack(folderOf(options), options.hep);
    interruptOnSignals(stack);
    console.error('Starting');
    await stack.run(settings, async (addresses, service) => {
      watcher?.start((changed) => service.apply(changed));
      await demo?.play(settings, addresses, stack.signal);
      console.log(welcome(addresses, stack.folder, settings));
    });
  } finally {
    await watcher?.stop();
    await demo?.stop();
  }
}

function folderOf({ data, demo }: Options): DataFolder {
  if (!demo) return DataFolder.lasting(data ?? USUAL_FOLDER);
  if (data === undefined) return DataFolder.throwaway();
  if (existsSync(join(data, 'postgres')))
    throw new UserError(`${data} holds a ledger, and the demo would add sample charges to it.`);
  return DataFolder.lasting(data);
}

function interruptOnSignals(stack: LocalStack): void {
  void stopSignal().then(() => stack.interrupt());
  // A closed terminal takes no more output, and that must not cut the shutdown short.
  process.on('SIGHUP', () => stack.interrupt());
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
}
