import { Inject, Injectable } from '@nestjs/common';
import { Server, type CustomTransportStrategy } from '@nestjs/microservices';
import { isObservable, lastValueFrom, of } from 'rxjs';

import type { InputRecord } from '../events/input-record.js';
import {
  loadPositions,
  type Advance,
  type OffsetCommit,
} from '../ledger/positions/kafka-offsets.js';
import { Database } from '../ledger/postgres/database.js';
import type { LedgerSettings } from '../ledger/settings.js';
import { GracePeriod } from '../support/grace-period.js';
import { log } from '../support/log.js';
import { Loop } from '../support/loop.js';
import { SETTINGS } from '../support/tokens.js';
import { createKafka } from '../kafka/index.js';
import type { ConsumedBatch } from './consumer/batcher.js';
import { ConsumerSession, JOINING, type Problem } from './consumer/consumer-session.js';
import { ReadProgress } from './consumer/read-progress.js';
import type { KafkaSettings } from '../kafka/settings.js';

/**
 * The pattern of the handler that takes each `KafkaBatch`, whatever the topic is called. It returns
 * the advances that it has committed, or nothing if those are the batch's own.
 */
export const SIP_EVENTS = 'sip-events';

export interface KafkaBatch {
  readonly records: readonly InputRecord[];
  /** The handler must commit these in the records' transaction. */
  readonly offsets: OffsetCommit;
  /**
   * While it is, the handler may hold records back, with their offsets. A batch that is not behind
   * always follows, if need be an empty one, and must leave nothing held.
   */
  readonly isBehind: boolean;
}

const REJOIN_AFTER_MS = 1000;
const MAX_IDLE_MS = 3000;
const SHUTTING_DOWN = 'shutting down';

/** A Nest transport that hands whole batches to a controller, and outlives every fault. */
@Injectable()
export class KafkaTransport extends Server implements CustomTransportStrategy {
  readonly progress: ReadProgress;
  private readonly settings: KafkaSettings;
  private readonly sessions = new Loop('kafka', REJOIN_AFTER_MS, () => this.runSession());
  private readonly idleMs: number;
  private session: ConsumerSession | undefined;
  /** What ended the session before this one. */
  private fault: Problem | null = null;

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) { kafka, settleAfter }: LedgerSettings & { kafka: KafkaSettings },
  ) {
    super();
    this.settings = kafka;
    this.idleMs = Math.min(MAX_IDLE_MS, settleAfter / 10);
    this.progress = new ReadProgress(new GracePeriod(settleAfter));
    createKafka(kafka); // so that a bad TLS file stops the start
  }

  get isConfigured(): boolean {
    return this.settings.brokers.length > 0;
  }

  /** Why nothing is being read; null while all is well. */
  get problem(): string | null {
    return this.diagnosis?.reason ?? null;
  }

  /** The server that `problem` is about. */
  get problemSource(): Problem['source'] {
    return this.diagnosis?.source ?? 'kafka';
  }

  private get diagnosis(): Problem | null {
    const { session, fault } = this;
    if (!session) return fault ?? JOINING;
    const { problem } = session;
    return session.hasRecovered || problem?.source === 'postgres' ? problem : (fault ?? problem);
  }

  listen(started: () => void): void {
    this.sessions.start();
    started();
  }

  async close(): Promise<void> {
    this.session?.end(SHUTTING_DOWN);
    await this.sessions.stop();
  }

  on(): never {
    throw new Error('this transport has no events');
  }

  unwrap(): never {
    throw new Error('this transport keeps no client: each session has its own');
  }

  /** By the offsets that the database holds now, which a restore can take back. */
  async readThrough(): Promise<Date | null> {
    return this.progress.readThrough(await loadPositions(this.database.pool, this.settings));
  }

  private async runSession(): Promise<boolean> {
    const session = new ConsumerSession(
      this.database,
      this.settings,
      this.progress,
      this.idleMs,
      (batch) => this.handle(batch),
    );
    this.session = session;
    const fault = await session.read();
    const { source, reason } = fault;
    if (reason !== SHUTTING_DOWN && (reason !== this.fault?.reason || session.hasRecovered))
      log.warn({ source, fault: reason }, 'reading from Kafka has stopped, and will start again');
    this.session = undefined;
    this.fault = fault;
    await session.leave();
    return false;
  }

  private async handle({
    records,
    advances,
    isBehind,
  }: ConsumedBatch): Promise<readonly Advance[]> {
    const handler = this.getHandlerByPattern(SIP_EVENTS);
    if (!handler) throw new Error(`no controller handles ${SIP_EVENTS}`);
    const { groupId, topic } = this.settings;
    const batch: KafkaBatch = { records, offsets: { groupId, topic, advances }, isBehind };
    // A controller that throws does not reject: it resolves to an observable that fails.
    const result: unknown = await handler(batch);
    const replies = isObservable(result) ? result : of(result);
    const committed = await lastValueFrom(replies, { defaultValue: undefined }).catch(
      (reply: unknown) => {
        throw new Error(`a batch was not written: ${(reply as { message: string }).message}`);
      },
    );
    return (committed as readonly Advance[] | undefined) ?? advances;
  }
}
