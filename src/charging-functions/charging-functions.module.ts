import { Inject, Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';

import type { Policy } from '../correlation/policy.js';
import { distinct } from '../correlation/support/lists.js';
import type { Peer } from '../diameter/peer.js';
import { LedgerModule } from '../ledger/ledger.module.js';
import { Database } from '../ledger/postgres/database.js';
import { POLICY, SETTINGS } from '../support/tokens.js';
import { ChargingFunctions } from './peers/charging-functions.js';
import { HealthReports } from './peers/health-reports.js';
import { ListedPeers } from './peers/listed-peers.js';
import { DeliveryMetrics } from './sending/delivery-metrics.js';
import { Sender } from './sending/sender.js';
import type { ChargingFunctionSettings } from './settings.js';

@Module({
  imports: [LedgerModule],
  providers: [ListedPeers, HealthReports, ChargingFunctions, DeliveryMetrics],
  exports: [ChargingFunctions],
})
export class ChargingFunctionsModule implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly senders: Sender[];
  private readonly connections: Peer[];

  constructor(
    peers: ListedPeers,
    database: Database,
    @Inject(SETTINGS) { diameter }: ChargingFunctionSettings,
    @Inject(POLICY) policy: Policy,
  ) {
    this.connections = distinct(peers.all.map(({ connection }) => connection));
    this.senders = peers.all.map(
      (peer) => new Sender(peer, peers, database.pool, diameter, policy),
    );
  }

  onApplicationBootstrap(): void {
    for (const part of [...this.connections, ...this.senders]) part.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.senders.map((sender) => sender.stop()));
    await Promise.all(this.connections.map((connection) => connection.stop()));
    await Promise.all(this.senders.map((sender) => sender.finish()));
  }
}
