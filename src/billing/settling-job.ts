import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@nestjs/common';

import { KafkaTransport } from '../ingest/kafka-transport.js';
import { isFedFromKafka } from '../ledger/positions/kafka-offsets.js';
import { Database } from '../ledger/postgres/database.js';
import { OverviewQueries } from '../ledger/read/overview-queries.js';
import type { LedgerSettings } from '../ledger/settings.js';
import { Settler } from '../ledger/settle/settler.js';
import { eventsTotal } from '../ledger/write/write-metrics.js';
import { messageOf } from '../support/errors.js';
import { GracePeriod } from '../support/grace-period.js';
import { Loop } from '../support/loop.js';
import { SETTINGS } from '../support/tokens.js';
import { SettlingHealth, STANDSTILL_MS } from './settling-health.js';

const BUSY_PAUSE_MS = 200;
const IDLE_PAUSE_MS = 1000;
/** For the last events to be known as read, and their sessions to settle. */
const STAY_BUSY_MS = 5000;

const LEFT_TO_OTHERS =
  'this ledger is fed from Kafka, so only instances with KAFKA_BROKERS settle; ' +
  'set HOPLEDGER_SETTLE_WITHOUT_KAFKA=true if Kafka is no longer used';

/** Settles sessions as far as the input has been read: an outage or a backlog ends no call. */
@Injectable()
export class SettlingJob implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new Loop(
    'settling',
    () => (Date.now() < this.busyUntil ? BUSY_PAUSE_MS : IDLE_PAUSE_MS),
    () => this.step(),
  );
  private readonly health = new SettlingHealth();
  private readonly grace: GracePeriod;
  private readonly startedAt = Date.now();
  /** Whether the next step that finds no such time is the start of a grace period. */
  private mayStartGrace = true;
  private events = 0;
  private busyUntil = 0;

  constructor(
    private readonly database: Database,
    private readonly settler: Settler,
    private readonly kafka: KafkaTransport,
    private readonly overview: OverviewQueries,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
  ) {
    this.grace = new GracePeriod(settings.settleAfter);
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  /** How far settling is behind the present. */
  get delaySeconds(): number {
    const through = this.settler.settledThrough?.getTime() ?? this.startedAt;
    return Math.max(0, Date.now() - through) / 1000;
  }

  /** Why calls are not reaching the feed; null while they are. */
  async problem(): Promise<string | null> {
    const { problem } = this.health;
    if (problem !== LEFT_TO_OTHERS) return problem;
    const { oldestUnsettledSeconds } = await this.overview.backlog();
    const othersSettle = oldestUnsettledSeconds * 1000 < this.settings.settleAfter + STANDSTILL_MS;
    return othersSettle ? null : problem;
  }

  /** All that had been published by this time is in the ledger. */
  async readThrough(): Promise<Date | null> {
    if (this.kafka.isConfigured) return this.kafka.readThrough();
    if (!this.settings.settleWithoutKafka && (await isFedFromKafka(this.database.pool)))
      throw new Error(LEFT_TO_OTHERS);
    const now = await this.database.now();
    return this.grace.hasPassed(now) ? now : null;
  }

  private async step(): Promise<boolean> {
    await this.noteTraffic();
    try {
      const isMoreDue = await this.settle(await this.watchInput());
      this.health.succeeded();
      return isMoreDue;
    } catch (error) {
      this.health.failed(messageOf(error));
      throw error;
    }
  }

  private async noteTraffic(): Promise<void> {
    const events = (await eventsTotal.get()).values[0]?.value ?? 0;
    if (events !== this.events)
      this.busyUntil = Date.now() + this.settings.settleAfter + STAY_BUSY_MS;
    this.events = events;
  }

  /** As `readThrough`, and tells the health of waits that have a good reason. */
  private async watchInput(): Promise<Date | null> {
    const { kafka, health } = this;
    const readThrough = await this.readThrough().catch((error: unknown) => {
      this.grace.restart();
      this.mayStartGrace = true;
      throw error;
    });
    if (readThrough === null && this.mayStartGrace) health.advanced(this.settings.settleAfter);
    this.mayStartGrace = readThrough !== null || (kafka.isConfigured && kafka.problem !== null);
    health.noteLag(kafka.progress.lag ?? 0);
    return readThrough;
  }

  private async settle(readThrough: Date | null): Promise<boolean> {
    const { settler } = this;
    const standsStill = readThrough?.getTime() === settler.settledThrough?.getTime();
    // Nothing can have fallen due.
    if (readThrough && standsStill && this.kafka.progress.lag === 0) return false;
    const { advances } = settler;
    const isMoreDue = await settler.step(readThrough);
    // Work on the way there is no progress, and nor is waiting for another instance.
    if (settler.advances > advances) this.health.advanced();
    return isMoreDue;
  }
}
