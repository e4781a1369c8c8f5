import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';

import {
  loadOthersHealth,
  reportHealth,
  type HealthReport,
} from '../../ledger/outbox/peer-health.js';
import { Database } from '../../ledger/postgres/database.js';
import { log } from '../../support/log.js';
import { Loop } from '../../support/loop.js';
import { ListedPeers } from './listed-peers.js';

const POLL_MS = 100;
const REPEAT_MS = 3000;
const VALID_MS = 10_000;

/** Shares how this instance finds its peers, for selection and for the API of every instance. */
@Injectable()
export class HealthReports implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new Loop('peer health', POLL_MS, () => this.step());
  private shared: HealthReport[] = [];
  private sharedAt = -Infinity;

  constructor(
    private readonly peers: ListedPeers,
    private readonly database: Database,
  ) {}

  onApplicationBootstrap(): void {
    if (this.peers.all.length > 0) this.loop.start();
  }

  async onModuleDestroy(): Promise<void> {
    await this.loop.stop();
    // If this fails, the reports expire by themselves.
    if (this.shared.length > 0) await this.share(this.shared, 0).catch(() => undefined);
  }

  /** This instance's come first, as selection has them. */
  async ofAllInstances(): Promise<HealthReport[]> {
    const own = this.shared.length > 0 ? this.shared : this.ownReports();
    return [...own, ...(await loadOthersHealth(this.database.pool, this.peers.instance))];
  }

  private ownReports(): HealthReport[] {
    return this.peers.all.map(({ kind, address, origin, health }) => ({
      kind,
      address,
      originHost: origin['Origin-Host'],
      ...health,
    }));
  }

  private async step(): Promise<boolean> {
    const reports = this.ownReports();
    const changed = reports.filter(({ state, reason }, at) => {
      const before = this.shared[at];
      return state !== before?.state || reason !== before.reason;
    });
    if (changed.length === 0 && performance.now() - this.sharedAt < REPEAT_MS) return false;
    await this.share(reports, VALID_MS);
    for (const { kind, address, state, reason } of changed) {
      if (state === 'up') log.info({ kind, peer: address }, 'a charging function is up');
      if (state === 'down')
        log.warn({ kind, peer: address, reason }, 'a charging function is down');
    }
    return false;
  }

  private async share(reports: HealthReport[], validMs: number): Promise<void> {
    await reportHealth(this.database.pool, this.peers.instance, reports, validMs);
    this.shared = reports;
    this.sharedAt = performance.now();
  }
}
