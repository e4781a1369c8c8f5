import { once } from 'node:events';

import type { Command } from 'commander';

import { SettingsWatcher } from '../config/settings-watcher.js';
import { startService } from '../service/start-service.js';
import { log } from '../support/log.js';
import { abortOnStop } from './support/stop-signal.js';

export function define(command: Command): void {
  command.action(run);
}

async function run(): Promise<void> {
  const signal = abortOnStop();
  const settings = new SettingsWatcher(process.env);
  const service = await startService(settings.initial, signal).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  if (service) {
    log.info({ url: service.url }, 'listening');
    settings.start((changed) => service.apply(changed));
    if (!signal.aborted) await once(signal, 'abort');
    await settings.stop();
    await service.close();
  }
  log.info('stopped');
}
