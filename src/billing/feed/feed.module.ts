import { Inject, Module, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';

import { LedgerModule } from '../../ledger/ledger.module.js';
import { loadLag } from '../../ledger/positions/feed-checkpoints.js';
import { Database } from '../../ledger/postgres/database.js';
import { SETTINGS } from '../../support/tokens.js';
import { RecordsController } from './records.controller.js';
import type { FeedSettings } from './settings.js';
import { registerTopicMetrics } from './topic/topic-metrics.js';
import { TopicPublisher } from './topic/topic-publisher.js';

@Module({ imports: [LedgerModule], controllers: [RecordsController] })
export class FeedModule implements OnModuleInit, OnModuleDestroy {
  private readonly publisher: TopicPublisher | undefined;
  private readonly removeMetrics: (() => void) | undefined;

  constructor(database: Database, @Inject(SETTINGS) settings: FeedSettings) {
    const { topic } = settings.feed;
    if (topic === undefined) return;
    const publisher = (this.publisher = new TopicPublisher(database, topic, settings));
    this.removeMetrics = registerTopicMetrics(() => loadLag(database.reader, publisher.key));
  }

  /** Comes before `onApplicationBootstrap`, in which retention starts. */
  async onModuleInit(): Promise<void> {
    await this.publisher?.start();
  }

  async onModuleDestroy(): Promise<void> {
    this.removeMetrics?.();
    await this.publisher?.stop();
  }
}
