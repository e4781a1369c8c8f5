import { once } from 'node:events';

import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { startService } from '../service/start-service.js';
import { log } from '../support/log.js';
import { abortOnStop } from './support/stop-signal.js';

export function define(command: Command): void {
  command.action(run);
}

async function run(): Promise<void> {
  const signal = abortOnStop();
  const service = await startService(loadSettings(process.env), signal).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  if (service) {
    log.info({ url: service.url }, 'listening');
    if (!signal.aborted) await once(signal, 'abort');
    await service.close();
  }
  log.info('stopped');
}
