import { Inject, Injectable } from '@nestjs/common';
import { Server, type CustomTransportStrategy } from '@nestjs/microservices';
import { isObservable, lastValueFrom } from 'rxjs';

import type { InputRecord } from '../../events/input-record.js';
import { Database } from '../../ledger/database.js';
import { loadPositions, type OffsetCommit } from '../../ledger/kafka-offsets.js';
import type { LedgerSettings } from '../../ledger/settings.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { Loop } from '../../support/loop.js';
import { SETTINGS } from '../../support/tokens.js';
import { Vigil } from '../vigil.js';
import type { Gathered } from './batcher.js';
import { createKafka } from './client.js';
import { ReadProgress } from './read-progress.js';
import type { KafkaSettings } from './settings.js';
import { Stay } from './stay.js';

/** The pattern of the handler that takes each `KafkaBatch`, whatever the topic is called. */
export const SIP_EVENTS = 'sip-events';

export interface KafkaBatch {
  readonly records: readonly InputRecord[];
  /** The handler must commit these in the records' transaction. */
  readonly offsets: OffsetCommit;
  /** Much more is waiting, so the rate matters more than the delay. */
  readonly isBacklog: boolean;
}

const REJOIN_AFTER_MS = 1000;
const SILENT_AFTER_MS = 10_000;
const MAX_IDLE_MS = 3000;
const BACKLOG_BATCHES = 20;
const SHUTTING_DOWN = 'shutting down';

/** A Nest transport that hands whole batches to a controller, and outlives every fault. */
@Injectable()
export class KafkaTransport extends Server implements CustomTransportStrategy {
  readonly progress: ReadProgress;
  private readonly settings: KafkaSettings;
  private readonly stays = new Loop('kafka', REJOIN_AFTER_MS, () => this.stayOnce());
  private readonly idleMs: number;
  private stay: Stay | undefined;
  /** What ended the stay before this one. */
  private fault: string | null = null;

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) { kafka, settleAfter }: LedgerSettings & { kafka: KafkaSettings },
  ) {
    super();
    this.settings = kafka;
    this.idleMs = Math.min(MAX_IDLE_MS, settleAfter / 10);
    this.progress = new ReadProgress(new Vigil(settleAfter));
    createKafka(kafka); // so that a bad TLS file stops the start
  }

  get isConfigured(): boolean {
    return this.settings.brokers.length > 0;
  }

  /** As of the last look at the topic; true before the first. */
  get isBehind(): boolean {
    const { lag } = this.progress;
    return this.isConfigured && (lag === null || lag > BACKLOG_BATCHES * this.settings.batchSize);
  }

  /** Why nothing is being read; null while all is well. */
  get problem(): string | null {
    const { stay, fault } = this;
    if (fault !== null && !stay?.isSound) return fault;
    if (!stay?.isReading) return 'joining the consumer group';
    return Date.now() - stay.lookedAt > SILENT_AFTER_MS ? 'the brokers do not answer' : null;
  }

  listen(started: () => void): void {
    this.stays.start();
    started();
  }

  async close(): Promise<void> {
    this.stay?.end(SHUTTING_DOWN);
    await this.stays.stop();
  }

  on(): never {
    throw new Error('this transport has no events');
  }

  unwrap(): never {
    throw new Error('this transport keeps no client: each stay has its own');
  }

  /** By the offsets that the database holds now, which a restore can take back. */
  async readThrough(): Promise<Date | null> {
    return this.progress.readThrough(await loadPositions(this.database.pool, this.settings));
  }

  private async stayOnce(): Promise<boolean> {
    const stay = new Stay(this.database, this.settings, this.progress, this.idleMs, (batch) =>
      this.handle(batch),
    );
    this.stay = stay;
    const fault = messageOf(await stay.read());
    if (fault !== SHUTTING_DOWN && (fault !== this.fault || stay.isSound))
      log.warn({ fault }, 'reading from Kafka has stopped, and will start again');
    this.stay = undefined;
    this.fault = fault;
    await stay.leave();
    return false;
  }

  private async handle({ records, advances, isFull }: Gathered): Promise<void> {
    const handler = this.getHandlerByPattern(SIP_EVENTS);
    if (!handler) throw new Error(`no controller handles ${SIP_EVENTS}`);
    const { groupId, topic } = this.settings;
    const isBacklog = this.isBehind && isFull;
    const batch: KafkaBatch = { records, offsets: { groupId, topic, advances }, isBacklog };
    // A controller that throws does not reject: it resolves to an observable that fails.
    const result: unknown = await handler(batch);
    if (!isObservable(result)) return;
    await lastValueFrom(result, { defaultValue: undefined }).catch((reply: unknown) => {
      throw new Error(`a batch was not written: ${(reply as { message: string }).message}`);
    });
  }
}
