import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { Bridge } from '../bridge/bridge.js';
import { log } from '../support/log.js';
import { tuneV8 } from '../support/tune-v8.js';
import { stopSignal } from './support/stop-signal.js';

interface Options {
  readonly host?: string;
  readonly port?: string;
}

export function define(command: Command): void {
  command
    .option('--host <address>', 'where to listen (default: bridge.host, or 127.0.0.1)')
    .option('--port <port>', 'for UDP and TCP (default: bridge.port, or 9060)')
    .action(run);
}

async function run({ host, port }: Options): Promise<void> {
  const stopped = stopSignal();
  const settings = loadSettings({
    ...process.env,
    ...(host && { HOPLEDGER_BRIDGE_HOST: host }),
    ...(port && { HOPLEDGER_BRIDGE_PORT: port }),
  });
  log.level = settings.logLevel;
  tuneV8();

  const bridge = new Bridge(settings.bridge, settings.kafka);
  await bridge.start();
  await stopped;
  if (!(await bridge.stop())) process.exitCode = 1;
}
