import type { Consumer, Kafka } from 'kafkajs';

import type { Advance } from '../../ledger/positions/kafka-offsets.js';
import { log } from '../../support/log.js';
import { FetchClient } from '../../kafka/index.js';
import type { KafkaSettings } from '../../kafka/settings.js';
import { AssignmentReader } from './assignment-reader.js';
import { Batcher, type ConsumedBatch } from './batcher.js';
import type { CompactionGuard } from './topic-guards.js';
import type { Positions } from './positions.js';

/** Resolves to the advances that were committed: none, this batch's, or those of earlier ones. */
export type WriteBatch = (batch: ConsumedBatch) => Promise<readonly Advance[]>;

/** What a member has from its session. */
interface Session {
  readonly positions: Positions;
  readonly compaction: CompactionGuard;
  /** Rejects if the group, as it now is, must not be read in. */
  readonly checkGroup: () => Promise<void>;
  readonly write: WriteBatch;
  readonly fail: (fault: unknown) => void;
}

const HEARTBEAT_MS = 1000;
const MAX_REBALANCE_MS = 60_000;

/**
 * One membership of the consumer group. It repairs nothing: after any fault it reports through
 * `fail`, and a new member starts from what the database has.
 */
export class GroupMember {
  /** When the group last answered. */
  heartbeatAt = Date.now();
  /** When it last committed offsets; 0 if it never has. */
  committedAt = 0;
  groupCommitAt = 0;
  private readonly consumer: Consumer;
  private readonly client: FetchClient;
  private readonly batcher: Batcher;
  /** Null from a join until the offsets are loaded. */
  private reader: AssignmentReader | null = null;
  private assignments = 0;
  private groupOffsets = '';
  private running: Promise<void> = Promise.resolve();
  private leaving = false;

  constructor(
    kafka: Kafka,
    private readonly settings: KafkaSettings,
    private readonly session: Session,
  ) {
    const { write, fail } = session;
    // It stays paused, and only keeps the membership: a slow write cannot delay a heartbeat.
    this.consumer = kafka.consumer({
      groupId: settings.groupId,
      sessionTimeout: settings.sessionTimeout,
      rebalanceTimeout: Math.min(settings.sessionTimeout, MAX_REBALANCE_MS),
      // A paused consumer beats after each wait, unless it has just done so.
      maxWaitTimeInMs: HEARTBEAT_MS,
      heartbeatInterval: HEARTBEAT_MS * 0.9,
      metadataMaxAge: 30_000,
      allowAutoTopicCreation: false,
      retry: { retries: 5, restartOnFailure: () => Promise.resolve(false) },
    });
    this.client = new FetchClient(kafka, settings.topic);
    this.batcher = new Batcher(
      settings.batchSize,
      () => this.reader?.buffer.isBehind ?? false,
      (batch) => write(batch).then((advances) => this.onCommit(advances), fail),
    );
  }

  get isReading(): boolean {
    return !this.leaving && (this.reader?.isReading ?? false);
  }

  get isIdle(): boolean {
    return this.batcher.isIdle;
  }

  join(): void {
    const { consumer } = this;
    const { fail } = this.session;
    const { topic, groupId } = this.settings;
    consumer.on('consumer.crash', ({ payload }) => fail(payload.error));
    consumer.on('consumer.heartbeat', () => (this.heartbeatAt = Date.now()));
    consumer.on('consumer.rebalancing', () => void this.stopReading());
    consumer.on('consumer.group_join', ({ payload }) => {
      this.heartbeatAt = Date.now();
      consumer.pause([{ topic }]);
      this.read(payload.memberAssignment[topic] ?? []).catch(fail);
    });
    this.running = (async () => {
      await this.client.removeFormerMembers(groupId);
      // Here, so that the others are not upset; and again in `read`, for two that join at once.
      await this.session.checkGroup();
      await consumer.connect();
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({ autoCommit: false });
    })().catch(fail);
  }

  /** Takes no more records, and lets the batches under way commit. */
  async drain(): Promise<void> {
    this.leaving = true;
    await this.stopReading();
  }

  async leave(): Promise<void> {
    await this.running;
    await this.consumer.disconnect();
  }

  /** The offsets that this member has committed. */
  committed(): Map<number, bigint> {
    const queues = [...(this.reader?.buffer.queues.values() ?? [])];
    return new Map(queues.map(({ partition, committed }) => [partition, committed]));
  }

  /** Copies offsets to the group, for the tools that watch lag. Nothing here reads them. */
  async commitToGroup(): Promise<void> {
    const { topic } = this.settings;
    const offsets = [...this.committed()].map(([partition, offset]) => ({
      topic,
      partition,
      offset: String(offset),
    }));
    const state = JSON.stringify(offsets);
    if (offsets.length === 0 || state === this.groupOffsets) return;
    this.groupOffsets = state;
    this.groupCommitAt = Date.now();
    // It fails during a rebalance, and the next call makes up for that.
    await this.consumer.commitOffsets(offsets).catch(() => (this.groupOffsets = ''));
  }

  private async stopReading(): Promise<void> {
    this.assignments++;
    this.reader?.stop();
    await this.batcher.reset();
  }

  private async read(partitions: readonly number[]): Promise<void> {
    const { positions, compaction, checkGroup } = this.session;
    const stopped = this.stopReading();
    const assignment = this.assignments;
    const isOutdated = (): boolean => assignment !== this.assignments || this.leaving;
    this.reader = null;
    await stopped;
    if (isOutdated()) return;
    await checkGroup();
    const starts = await positions.resume(partitions);
    if (isOutdated()) return;

    log.info({ topic: this.settings.topic, partitions }, 'reading from Kafka');
    this.reader = new AssignmentReader(
      this.client,
      this.settings,
      positions,
      compaction,
      this.batcher,
    );
    await this.reader.read(starts);
  }

  private onCommit(advances: readonly Advance[]): void {
    if (advances.length > 0) this.committedAt = Date.now();
    for (const { partition, next } of advances) {
      const queue = this.reader?.buffer.queues.get(partition);
      if (queue && next > queue.committed) queue.committed = next;
    }
  }
}
