import { Module, type OnApplicationShutdown } from '@nestjs/common';

import { SETTINGS, START_SIGNAL } from '../support/tokens.js';
import { TrafficQueries } from './books/traffic-queries.js';
import { Database } from './postgres/database.js';
import { FeedQueries } from './read/feed-queries.js';
import { OverviewQueries } from './read/overview-queries.js';
import { RegistrationQueries } from './read/registration-queries.js';
import { RejectQueries } from './read/reject-queries.js';
import { SessionQueries } from './read/session-queries.js';
import { SettlementQueries } from './read/settlement-queries.js';
import { Retention } from './retention/retention.js';
import { Decisions } from './review/decisions.js';
import type { LedgerSettings } from './settings.js';
import { Settler } from './settle/settler.js';
import { LedgerWriter } from './write/ledger-writer.js';

const services = [
  LedgerWriter,
  Settler,
  SessionQueries,
  FeedQueries,
  RegistrationQueries,
  RejectQueries,
  OverviewQueries,
  SettlementQueries,
  TrafficQueries,
  Retention,
  Decisions,
];

@Module({
  providers: [
    {
      provide: Database,
      inject: [SETTINGS, START_SIGNAL],
      useFactory: (settings: LedgerSettings, signal: AbortSignal) =>
        Database.openOnceUp(settings, signal),
    },
    ...services,
  ],
  exports: [Database, ...services],
})
export class LedgerModule implements OnApplicationShutdown {
  constructor(private readonly database: Database) {}

  /** The last hook: jobs stop in `onModuleDestroy`, and requests have been answered by now. */
  onApplicationShutdown(): Promise<void> {
    return this.database.close();
  }
}
