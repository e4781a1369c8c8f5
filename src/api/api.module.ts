import { Module } from '@nestjs/common';

import { ChargingFunctionsModule } from '../charging-functions/charging-functions.module.js';
import { IdentityModule } from '../identity/identity.module.js';
import { IngestModule } from '../ingest/ingest.module.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { ChargingFunctionsController } from './charging-functions.controller.js';
import { EventsController } from './events.controller.js';
import { HealthController } from './health.controller.js';
import { IdentitiesController } from './identities.controller.js';
import { RecordsController } from './records.controller.js';
import { RejectsController } from './rejects.controller.js';
import { SessionsController } from './sessions.controller.js';

@Module({
  imports: [LedgerModule, IngestModule, ChargingFunctionsModule, IdentityModule],
  controllers: [
    SessionsController,
    RecordsController,
    EventsController,
    RejectsController,
    ChargingFunctionsController,
    IdentitiesController,
    HealthController,
  ],
})
export class ApiModule {}
