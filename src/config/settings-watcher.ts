import { once } from 'node:events';
import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { Worker } from 'node:worker_threads';

import { Gauge } from 'prom-client';

import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { Loop } from '../support/loop.js';
import { metrics } from '../support/metrics.js';
import { loadSettings } from './load-settings.js';
import type { Settings } from './settings.js';
import { VARIABLES, type Environment } from './variables.js';

const LIVE = ['apiKeys', 'accounts', 'network'] as const;
const POLL_MS = 500;

/** The settings that can change without a restart. */
export type LiveSettings = Pick<Settings, (typeof LIVE)[number]>;

const fileOk = new Gauge({
  name: 'hopledger_settings_file_ok',
  help: '0 while the settings file is refused, and earlier settings are in force',
  registers: [metrics],
});

const isLive = (name: string): boolean => LIVE.some((key) => key === name.split('.')[0]);

/** Loads the settings, and then follows their file. */
export class SettingsWatcher {
  readonly initial: Settings;
  private inForce: Settings;
  /** Versions of the file: the one that was loaded last, and the one at the last look. */
  private loaded: string;
  private seen = '';
  private loop: Loop | undefined;

  constructor(private readonly env: Environment) {
    this.loaded = this.version();
    this.initial = this.inForce = loadSettings(env);
    fileOk.set(1);
  }

  start(apply: (settings: LiveSettings) => void): void {
    if (!this.env.HOPLEDGER_CONFIG) return;
    this.loop = new Loop('settings', POLL_MS, () => this.look(apply).then(() => false));
    this.loop.start();
  }

  async stop(): Promise<void> {
    await this.loop?.stop();
  }

  /** It goes by the path, which follows a rename or a new symlink as a watch on the file would not. */
  private version(): string {
    try {
      const { ino, size, mtimeMs, ctimeMs } = statSync(this.env.HOPLEDGER_CONFIG ?? '');
      return [ino, size, mtimeMs, ctimeMs].join();
    } catch {
      return 'missing';
    }
  }

  private async look(apply: (settings: LiveSettings) => void): Promise<void> {
    const [before, version] = [this.seen, this.version()];
    this.seen = version;
    // Half a file can be good YAML, so one that is still changing is left alone.
    if (version === this.loaded || version !== before) return;
    try {
      const thread = new Worker(new URL('settings-thread.js', import.meta.url), {
        workerData: { ...this.env },
        execArgv: [],
      });
      const [next] = (await once(thread, 'message')) as [Settings];
      if (this.version() !== version) return;
      this.adopt(next, apply);
      fileOk.set(1);
    } catch (error) {
      fileOk.set(0);
      log.error(
        { fault: messageOf(error) },
        'the settings file is refused, and the old settings stay in force',
      );
    }
    this.loaded = version;
  }

  private adopt(next: Settings, apply: (settings: LiveSettings) => void): void {
    if (next.apiKeys.length === 0 && this.inForce.apiKeys.length > 0)
      throw new UserError('it has no apiKeys, which would open the API: restart if that is meant');
    if (statSync(this.env.HOPLEDGER_CONFIG ?? '').size === 0) throw new UserError('it is empty');

    const { apiKeys, accounts, network } = next;
    const changed = changesBetween(this.inForce, next).filter(isLive);
    if (changed.length > 0) apply({ apiKeys, accounts, network });
    this.inForce = next;
    log.info({ changed }, 'the settings file was read again');
    const waiting = changesBetween(this.initial, next).filter((name) => !isLive(name));
    if (waiting.length > 0)
      log.warn({ settings: waiting }, 'these changed settings need a restart');
  }
}

/** By name alone: a value may be a password. */
function changesBetween(one: Settings, other: Settings): string[] {
  const valueAt = (settings: Settings, path: readonly string[]): unknown =>
    path.reduce<unknown>(
      (tree, key) => (tree as Record<string, unknown> | undefined)?.[key],
      settings,
    );
  return [...VARIABLES.values()]
    .filter(({ path }) => !isDeepStrictEqual(valueAt(one, path), valueAt(other, path)))
    .map(({ path }) => path.join('.'));
}
