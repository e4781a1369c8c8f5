import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Gauge } from 'prom-client';

import { CHARGING_FUNCTION_KINDS, undeliveredStateSchema } from '../../correlation/delivery.js';
import { loadMarks } from '../../ledger/outbox/down-functions.js';
import { Database } from '../../ledger/postgres/database.js';
import { loadBacklogs, loadOutdated } from '../../ledger/read/delivery-queries.js';
import { metrics } from '../../support/metrics.js';
import { ListedPeers } from '../peers/listed-peers.js';

/** Read when they are scraped, so that nothing counts a backlog that nobody looks at. */
@Injectable()
export class DeliveryMetrics implements OnModuleDestroy {
  private readonly names: string[] = [];
  private reading: Promise<void> | undefined;

  private readonly up = this.gauge(
    'hopledger_charging_function_up',
    'Whether this instance can use a listed peer, by its connection and its answers',
    ['kind', 'peer'],
  );
  private readonly marked = this.gauge(
    'hopledger_charging_function_marked_down',
    'Whether an operator has taken a listed peer out of service',
    ['kind', 'peer'],
  );
  private readonly undelivered = this.gauge(
    'hopledger_outbox_deliveries',
    'Deliveries that are pending, refused, unroutable or short',
    ['kind', 'state'],
  );
  private readonly maybeCharged = this.gauge(
    'hopledger_outbox_maybe_charged',
    'Those of them that were refused or short after a lost answer',
    ['kind'],
  );
  private readonly age = this.gauge(
    'hopledger_outbox_oldest_age_seconds',
    'How long the oldest pending delivery has waited; 0 if there is none',
    ['kind'],
  );
  private readonly outdated = this.gauge(
    'hopledger_outbox_outdated',
    'Deliveries whose session was corrected or voided after they had left',
    ['kind'],
  );
  private readonly outdatedSeconds = this.gauge(
    'hopledger_outbox_outdated_seconds',
    'The talk time by which they are under or over what the feed now has',
    ['kind', 'direction'],
  );

  constructor(
    private readonly peers: ListedPeers,
    private readonly database: Database,
  ) {}

  onModuleDestroy(): void {
    for (const name of this.names) metrics.removeSingleMetric(name);
  }

  private gauge(name: string, help: string, labelNames: string[]): Gauge {
    this.names.push(name);
    const collect = (): Promise<void> =>
      (this.reading ??= this.read().finally(() => (this.reading = undefined)));
    return new Gauge({ name, help, labelNames, collect, registers: [metrics] });
  }

  private async read(): Promise<void> {
    const { all } = this.peers;
    for (const { kind, address, health } of all)
      this.up.set({ kind, peer: address }, Number(health.state === 'up'));
    for (const gauge of [
      this.marked,
      this.undelivered,
      this.maybeCharged,
      this.age,
      this.outdated,
      this.outdatedSeconds,
    ])
      gauge.reset();
    // Without the database these are unknown, and the scrape must still succeed.
    await this.readLedger().catch(() => undefined);
  }

  private async readLedger(): Promise<void> {
    const { pool, reader } = this.database;
    const [marks, backlogs, outdated] = await Promise.all([
      loadMarks(pool),
      loadBacklogs(reader),
      loadOutdated(reader),
    ]);
    for (const peer of this.peers.all) {
      const isMarked = this.peers.markOf(peer, marks) !== undefined;
      this.marked.set({ kind: peer.kind, peer: peer.address }, Number(isMarked));
    }
    for (const kind of CHARGING_FUNCTION_KINDS) {
      const oldest = backlogs.find((one) => one.kind === kind && one.state === 'pending');
      this.age.set({ kind }, oldest ? Math.max(Date.now() - +oldest.oldestQueuedAt, 0) / 1000 : 0);
      this.maybeCharged.set({ kind }, 0);
      const {
        count = 0,
        underMs = 0,
        overMs = 0,
      } = outdated.find((one) => one.kind === kind) ?? {};
      this.outdated.set({ kind }, count);
      this.outdatedSeconds.set({ kind, direction: 'under' }, underMs / 1000);
      this.outdatedSeconds.set({ kind, direction: 'over' }, overMs / 1000);
      for (const state of undeliveredStateSchema.options) this.undelivered.set({ kind, state }, 0);
    }
    for (const { kind, state, count, maybeCharged } of backlogs) {
      this.undelivered.inc({ kind, state }, count);
      this.maybeCharged.inc({ kind }, maybeCharged);
    }
  }
}
