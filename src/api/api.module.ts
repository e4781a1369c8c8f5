import { Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';

import { BillingModule } from '../billing/billing.module.js';
import { ChargingFunctionsModule } from '../charging-functions/charging-functions.module.js';
import { AccessGuard } from '../http/access/access.guard.js';
import { Routes } from '../http/routes.js';
import { IngestModule } from '../ingest/ingest.module.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { PeriodsController } from './books/periods.controller.js';
import { TrafficController } from './books/traffic.controller.js';
import { ChargingFunctionsController } from './deliveries/charging-functions.controller.js';
import { DeliveriesController } from './deliveries/deliveries.controller.js';
import { EventsController } from './events/events.controller.js';
import { RejectsController } from './events/rejects.controller.js';
import { KeyController } from './key.controller.js';
import { HealthController } from './monitoring/health.controller.js';
import { MetricsController } from './monitoring/metrics.controller.js';
import { OverviewController } from './monitoring/overview.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import { IdentitiesController } from './registrations/identities.controller.js';
import { DecisionsController } from './review/decisions.controller.js';
import { ReviewController } from './review/review.controller.js';
import { ExportController } from './sessions/export.controller.js';
import { SessionFilters } from './sessions/session-parameters.js';
import { SessionsController } from './sessions/sessions.controller.js';
import { SetAsideController } from './sessions/set-aside.controller.js';
import { SettlementController } from './sessions/settlement.controller.js';

@Module({
  imports: [DiscoveryModule, LedgerModule, IngestModule, ChargingFunctionsModule, BillingModule],
  controllers: [
    SessionsController,
    ExportController,
    SettlementController,
    PeriodsController,
    TrafficController,
    ReviewController,
    DecisionsController,
    EventsController,
    RejectsController,
    SetAsideController,
    ChargingFunctionsController,
    DeliveriesController,
    IdentitiesController,
    OverviewController,
    KeyController,
    HealthController,
    MetricsController,
    OpenApiController,
  ],
  providers: [AccessGuard, Routes, SessionFilters],
})
export class ApiModule {}
