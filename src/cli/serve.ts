import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { log } from '../support/log.js';
import { startService } from './service.js';
import { stopSignal } from './stop-signal.js';

export function define(command: Command): void {
  command.action(run);
}

async function run(): Promise<void> {
  const stopped = stopSignal();
  const service = await startService(loadSettings(process.env));
  log.info({ url: service.url }, 'listening');
  await stopped;
  await service.close();
  log.info('stopped');
}
