import { Inject, Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';

import { Database } from '../ledger/database.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { SETTINGS } from '../support/tokens.js';
import { ChargingFunctions } from './charging-functions.js';
import { DeliveryMetrics } from './delivery-metrics.js';
import { HealthReports } from './health-reports.js';
import { ListedPeers } from './listed-peers.js';
import { Sender } from './sender.js';
import type { ChargingFunctionSettings } from './settings.js';

@Module({
  imports: [LedgerModule],
  providers: [ListedPeers, HealthReports, ChargingFunctions, DeliveryMetrics],
  exports: [ChargingFunctions],
})
export class ChargingFunctionsModule implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly senders: Sender[];

  constructor(
    peers: ListedPeers,
    database: Database,
    @Inject(SETTINGS) { diameter }: ChargingFunctionSettings,
  ) {
    this.senders = peers.all.map((peer) => new Sender(peer, peers, database.pool, diameter));
  }

  onApplicationBootstrap(): void {
    for (const sender of this.senders) sender.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.senders.map((sender) => sender.stop()));
  }
}
