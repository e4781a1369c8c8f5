import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { DataFolder } from '../local/data-folder.js';
import { LocalStack } from '../local/local-stack.js';
import { welcome } from '../local/welcome.js';
import { stopSignal } from './stop-signal.js';

const USUAL_FOLDER = '.hopledger';

interface Options {
  data?: string;
  demo?: boolean;
}

export function define(command: Command): void {
  command.option('--data <dir>', `where the data is kept (default: ${USUAL_FOLDER})`).action(run);
}

async function run({ data }: Options): Promise<void> {
  const settings = loadSettings({ ...process.env, HOST: '127.0.0.1' });
  const stack = new LocalStack(DataFolder.lasting(data ?? USUAL_FOLDER));
  void stopSignal().then(() => stack.interrupt());
  // A closed terminal takes no more output, and that must not cut the shutdown short.
  process.on('SIGHUP', () => stack.interrupt());
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  await stack.run(settings, (addresses) => console.log(welcome(addresses, stack.folder, settings)));
}
