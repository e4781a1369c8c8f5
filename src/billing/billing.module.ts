import { Module } from '@nestjs/common';

import { IngestModule } from '../ingest/ingest.module.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { BooksJob } from './books-job.js';
import { FeedModule } from './feed/feed.module.js';
import { RetentionJob } from './retention-job.js';
import { SettlingJob } from './settling-job.js';

/** What happens after a call ends: it settles, goes out in the feed, and in the end is removed. */
@Module({
  imports: [LedgerModule, IngestModule, FeedModule],
  providers: [SettlingJob, BooksJob, RetentionJob],
  exports: [SettlingJob],
})
export class BillingModule {}
