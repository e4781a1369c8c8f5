import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@nestjs/common';

import { Database } from '../ledger/database.js';
import { isFedFromKafka } from '../ledger/kafka-offsets.js';
import type { LedgerSettings } from '../ledger/settings.js';
import { Settler } from '../ledger/settle/settler.js';
import { Loop } from '../support/loop.js';
import { SETTINGS } from '../support/tokens.js';
import { KafkaTransport } from './kafka/kafka-transport.js';
import { Vigil } from './vigil.js';

/** Under a backlog, reading goes first for this long: most calls that it defers end meanwhile. */
const REST_UNDER_BACKLOG_MS = 30_000;

/** Settles sessions as far as the input has been read: an outage or a backlog ends no call. */
@Injectable()
export class Settling implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new Loop('settling', 500, () => this.step());
  private restedSince = Date.now();
  private settledThrough = NaN;
  private readonly vigil: Vigil;

  constructor(
    private readonly database: Database,
    private readonly settler: Settler,
    private readonly kafka: KafkaTransport,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
  ) {
    this.vigil = new Vigil(settings.settleAfter);
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  /** All that had been published by this time is in the ledger. */
  async readThrough(): Promise<Date | null> {
    if (this.kafka.isConfigured) return this.kafka.readThrough();
    if (!this.settings.settleWithoutKafka && (await isFedFromKafka(this.database.pool))) {
      throw new Error(
        'this ledger is fed from Kafka, so only instances with KAFKA_BROKERS settle; ' +
          'set HOPLEDGER_SETTLE_WITHOUT_KAFKA=true if Kafka is no longer used',
      );
    }
    const now = await this.database.now();
    return this.vigil.isKept(now) ? now : null;
  }

  private async step(): Promise<boolean> {
    if (this.kafka.isBehind && Date.now() < this.restedSince + REST_UNDER_BACKLOG_MS) return false;
    const readThrough = await this.readThrough().catch((error: unknown) => {
      this.vigil.break();
      throw error;
    });
    // Nothing can have fallen due, nor been deferred, while all is read and that time stands still.
    if (this.kafka.progress.lag === 0 && readThrough?.getTime() === this.settledThrough)
      return false;
    if (await this.settler.step(readThrough)) return true;
    this.restedSince = Date.now();
    this.settledThrough = readThrough?.getTime() ?? NaN;
    return false;
  }
}
