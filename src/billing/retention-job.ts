import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@nestjs/common';

import { Retention } from '../ledger/retention/retention.js';
import type { LedgerSettings } from '../ledger/settings.js';
import { Loop } from '../support/loop.js';
import { SETTINGS } from '../support/tokens.js';
import { SettlingJob } from './settling-job.js';

/** Runs retention as far as the input has been read. */
@Injectable()
export class RetentionJob implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop: Loop;

  constructor(
    retention: Retention,
    settling: SettlingJob,
    @Inject(SETTINGS) settings: LedgerSettings,
  ) {
    this.loop = new Loop('retention', settings.retention.interval, async () => {
      const readThrough = await settling.readThrough();
      return readThrough !== null && retention.step(readThrough);
    });
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }
}
