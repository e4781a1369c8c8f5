import { Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';

import { ChargingFunctionsModule } from '../charging-functions/charging-functions.module.js';
import { FeedModule } from '../feed/feed.module.js';
import { IdentityModule } from '../identity/identity.module.js';
import { IngestModule } from '../ingest/ingest.module.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { AccessGuard } from './access/access.guard.js';
import { ChargingFunctionsController } from './charging-functions.controller.js';
import { DeliveriesController } from './deliveries.controller.js';
import { EventsController } from './events.controller.js';
import { ExportController } from './export.controller.js';
import { HealthController } from './health.controller.js';
import { IdentitiesController } from './identities.controller.js';
import { MetricsController } from './metrics.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import { OverviewController } from './overview.controller.js';
import { RecordsController } from './records.controller.js';
import { RejectsController } from './rejects.controller.js';
import { Routes } from './routes.js';
import { SessionsController } from './sessions.controller.js';
import { SettlementController } from './settlement.controller.js';

@Module({
  imports: [
    DiscoveryModule,
    LedgerModule,
    IngestModule,
    ChargingFunctionsModule,
    IdentityModule,
    FeedModule,
  ],
  controllers: [
    SessionsController,
    ExportController,
    RecordsController,
    SettlementController,
    EventsController,
    RejectsController,
    ChargingFunctionsController,
    DeliveriesController,
    IdentitiesController,
    OverviewController,
    HealthController,
    MetricsController,
    OpenApiController,
  ],
  providers: [AccessGuard, Routes],
})
export class ApiModule {}
