import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';

import { Inject, Injectable } from '@nestjs/common';
import { Server, type CustomTransportStrategy } from '@nestjs/microservices';
import type { Kafka } from 'kafkajs';
import { isObservable, lastValueFrom } from 'rxjs';

import type { InputRecord } from '../../events/input-record.js';
import { Database } from '../../ledger/database.js';
import {
  loadPositions,
  OffsetsBehindError,
  type OffsetCommit,
} from '../../ledger/kafka-offsets.js';
import { messageOf } from '../../support/errors.js';
import { Loop, sleep } from '../../support/loop.js';
import { SETTINGS } from '../../support/tokens.js';
import type { RecordBatch } from './batcher.js';
import { createKafka, ensureTopic } from './client.js';
import { GroupMember } from './group-member.js';
import { holds, Positions } from './positions.js';
import { ReadProgress } from './read-progress.js';
import type { KafkaSettings } from './settings.js';

/** The pattern of the handler that takes each `KafkaBatch`, whatever the topic is called. */
export const SIP_EVENTS = 'sip-events';

export interface KafkaBatch {
  readonly records: readonly InputRecord[];
  /** The handler must commit these in the records' transaction. */
  readonly offsets: OffsetCommit;
}

const LOOK_EVERY_MS = 1000;
const REJOIN_AFTER_MS = 1000;
const LEAVE_WITHIN_MS = 5000;
/** Longer than any rebalance. */
const DEAD_AFTER_MS = 90_000;

/** A Nest transport that hands whole batches to a controller, and outlives every fault. */
@Injectable()
export class KafkaTransport extends Server implements CustomTransportStrategy {
  readonly progress = new ReadProgress();
  private readonly settings: KafkaSettings;
  private readonly kafka: Kafka;
  private readonly closed = new AbortController();
  private readonly stays = new Loop('kafka', REJOIN_AFTER_MS, () => this.stay());
  private member: GroupMember | undefined;
  private fault: string | null = null;

  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) { kafka }: { kafka: KafkaSettings },
  ) {
    super();
    this.settings = kafka;
    this.kafka = createKafka(kafka);
  }

  get isConfigured(): boolean {
    return this.settings.brokers.length > 0;
  }

  /** Why nothing is being read; null while all is well. */
  get problem(): string | null {
    return this.member?.isReading ? null : (this.fault ?? 'joining the consumer group');
  }

  listen(started: () => void): void {
    this.stays.start();
    started();
  }

  async close(): Promise<void> {
    this.closed.abort();
    await this.stays.stop();
  }

  on(): never {
    throw new Error('this transport has no events');
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Nest's signature
  unwrap<T>(): T {
    return this.kafka as T;
  }

  /** By the offsets that the database holds now, which a restore can take back. */
  async readThrough(): Promise<Date | null> {
    return this.progress.readThrough(await loadPositions(this.database.pool, this.settings));
  }

  /** Reads until it is closed, or until a fault, which it throws. */
  private async stay(): Promise<boolean> {
    const admin = this.kafka.admin();
    const positions = new Positions(this.database, admin, this.settings);
    const over = new AbortController();
    const end = (fault: unknown): void => over.abort(fault);
    const close = (): void => over.abort();
    const member = new GroupMember(
      this.kafka,
      this.settings,
      positions,
      (batch) => this.handle(batch),
      end,
    );
    this.closed.signal.addEventListener('abort', close);

    const read = async (): Promise<void> => {
      await positions.stored(); // joining without a database would only upset the group
      await admin.connect();
      await ensureTopic(admin, this.settings);
      over.signal.throwIfAborted();
      this.member = member;
      member.join();
      for (;;) {
        await this.look(member, positions, over.signal);
        await sleep(LOOK_EVERY_MS, over.signal);
        over.signal.throwIfAborted();
      }
    };
    const reading = read().catch(end);
    await once(over.signal, 'abort');

    this.closed.signal.removeEventListener('abort', close);
    this.fault = this.closed.signal.aborted ? 'shutting down' : messageOf(over.signal.reason);
    this.progress.forget();
    await member.drain();
    // With its broker gone, kafkajs can take long to let go.
    const left = Promise.allSettled([member.leave(), reading.then(() => admin.disconnect())]);
    await Promise.race([left, setTimeout(LEAVE_WITHIN_MS, undefined, { ref: false })]);
    if (!this.closed.signal.aborted) throw over.signal.reason;
    return false;
  }

  /** Notes where the topic ends, and throws if the consumer is dead or has lost its place. */
  private async look(member: GroupMember, positions: Positions, over: AbortSignal): Promise<void> {
    if (Date.now() - member.heardAt > DEAD_AFTER_MS)
      throw new Error('the consumer has stopped answering');
    const committed = member.committed();
    const stored = await positions.stored();
    const at = await this.database.now();
    const extents = await positions.extents();
    over.throwIfAborted();

    for (const [partition, offset] of committed) {
      const next = stored.get(partition)?.next ?? -1n;
      const extent = extents.get(partition);
      if (next < offset) throw new OffsetsBehindError();
      if (!extent || !holds(extent, next))
        throw new Error(`partition ${partition} no longer has offset ${next}`);
    }
    // In a recreated topic an old offset says nothing of what has been read.
    const recreated = [...extents].some(
      ([partition, { high }]) => (stored.get(partition)?.next ?? 0n) > high,
    );
    if (recreated || !member.isReading) return;
    this.fault = null;
    this.progress.note({ at, extents }, stored);
    await member.mirror();
  }

  private async handle({ records, advances }: RecordBatch): Promise<void> {
    const handler = this.getHandlerByPattern(SIP_EVENTS);
    if (!handler) throw new Error(`no controller handles ${SIP_EVENTS}`);
    const { groupId, topic } = this.settings;
    const batch: KafkaBatch = { records, offsets: { groupId, topic, advances } };
    // A controller that throws does not reject: it resolves to an observable that fails.
    const result: unknown = await handler(batch);
    if (isObservable(result)) await lastValueFrom(result, { defaultValue: undefined });
  }
}
