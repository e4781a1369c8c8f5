import type { Consumer, EachBatchPayload, Kafka, KafkaMessage } from 'kafkajs';

import type { Position } from '../../ledger/kafka-offsets.js';
import { log } from '../../support/log.js';
import { Batcher, type RecordBatch } from './batcher.js';
import { digestOf, KafkaRecord } from './kafka-record.js';
import type { Positions } from './positions.js';
import type { KafkaSettings } from './settings.js';

interface Claim {
  /** The offset that the next fetch must start at. */
  fetchFrom: bigint;
  /** Until it has been checked: the stored position, whose last record is fetched again. */
  unchecked: Position | null;
  /** The next offset, as this member last committed it. */
  committed: bigint;
}

const HEARTBEAT_MS = 1000;

/**
 * One stay in the consumer group. It mends nothing: after any fault it reports through `fail`,
 * and a new member starts from what the database has.
 */
export class GroupMember {
  private readonly consumer: Consumer;
  private readonly batcher: Batcher;
  /** Null from a join until the offsets are loaded. */
  private claims: Map<number, Claim> | null = null;
  private joins = 0;
  private mirrored = '';
  private running: Promise<void> = Promise.resolve();
  private leaving = false;
  /** When the group or a broker last answered. */
  heardAt = Date.now();

  constructor(
    kafka: Kafka,
    private readonly settings: KafkaSettings,
    private readonly positions: Positions,
    write: (batch: RecordBatch) => Promise<void>,
    private readonly fail: (fault: unknown) => void,
  ) {
    this.consumer = kafka.consumer({
      groupId: settings.groupId,
      sessionTimeout: settings.sessionTimeout,
      heartbeatInterval: HEARTBEAT_MS,
      maxWaitTimeInMs: 500,
      metadataMaxAge: 30_000,
      allowAutoTopicCreation: false,
      retry: {
        retries: 5,
        initialRetryTime: 200,
        maxRetryTime: 1000,
        restartOnFailure: () => Promise.resolve(false),
      },
    });
    this.batcher = new Batcher(settings.batchSize, (batch) =>
      write(batch).then(() => this.noteCommit(batch), fail),
    );
  }

  get isReading(): boolean {
    return this.claims !== null;
  }

  join(): void {
    const { consumer } = this;
    const { topic } = this.settings;
    consumer.on('consumer.crash', ({ payload }) => this.fail(payload.error));
    consumer.on('consumer.heartbeat', () => (this.heardAt = Date.now()));
    consumer.on('consumer.group_join', ({ payload }) => {
      this.claim(payload.memberAssignment[topic] ?? []).catch(this.fail);
    });
    // Transaction markers and aborted records take up offsets but reach no handler.
    consumer.on(
      'consumer.end_batch_process',
      ({ payload: { partition, batchSize, firstOffset, lastOffset } }) => {
        if (batchSize === 0 && firstOffset) this.accept(partition, [], BigInt(lastOffset) + 1n);
      },
    );
    this.running = (async () => {
      await consumer.connect();
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        eachBatch: (payload) => this.onFetched(payload),
      });
    })().catch(this.fail);
  }

  /** Lets the batches under way commit. */
  async drain(): Promise<void> {
    this.leaving = true;
    this.claims = null;
    await this.batcher.reset();
  }

  async leave(): Promise<void> {
    await this.running;
    await this.consumer.disconnect();
  }

  /** The offsets that this member has committed. */
  committed(): Map<number, bigint> {
    return new Map(
      [...(this.claims ?? [])].map(([partition, claim]) => [partition, claim.committed]),
    );
  }

  /** Copies offsets to the group, for the tools that watch lag. Nothing here reads them. */
  async mirror(): Promise<void> {
    const { topic } = this.settings;
    const offsets = [...this.committed()].map(([partition, offset]) => ({
      topic,
      partition,
      offset: String(offset),
    }));
    const state = JSON.stringify(offsets);
    if (offsets.length === 0 || state === this.mirrored) return;
    // It fails during a rebalance, and the next call makes up for that.
    await this.consumer.commitOffsets(offsets).then(
      () => (this.mirrored = state),
      () => undefined,
    );
  }

  /** kafkajs does not wait for its listeners, so fetching is paused while the offsets are loaded. */
  private async claim(partitions: readonly number[]): Promise<void> {
    const { topic } = this.settings;
    const join = ++this.joins;
    this.claims = null;
    this.heardAt = Date.now();
    this.consumer.pause([{ topic }]);
    await this.batcher.reset();
    const positions = await this.positions.resume(partitions);
    if (join !== this.joins || this.leaving) return;

    this.claims = new Map();
    for (const [partition, position] of positions) {
      const fetchFrom = position.last?.offset ?? position.next;
      this.claims.set(partition, { fetchFrom, unchecked: position, committed: position.next });
      this.consumer.seek({ topic, partition, offset: String(fetchFrom) });
    }
    this.consumer.resume([{ topic }]);
    log.info({ topic, partitions }, 'reading from Kafka');
  }

  private async onFetched(payload: EachBatchPayload): Promise<void> {
    const { batch } = payload;
    const claim = this.claims?.get(batch.partition);
    while (this.batcher.isFull) {
      await this.batcher.taken(HEARTBEAT_MS);
      await payload.heartbeat();
    }
    if (!claim || claim !== this.claims?.get(batch.partition) || payload.isStale()) return;

    // kafkajs jumps by itself when an offset is out of range.
    const { fetchedOffset } = batch as unknown as { fetchedOffset: string };
    if (BigInt(fetchedOffset) !== claim.fetchFrom) {
      this.fail(
        new Error(
          `partition ${batch.partition} was fetched from ${fetchedOffset}, not ${claim.fetchFrom}`,
        ),
      );
      return;
    }
    const [first] = batch.messages;
    const last = claim.unchecked?.last;
    if (first && last?.offset === BigInt(first.offset) && last.digest !== digestOf(first)) {
      await this.drain();
      await this.positions.lose(
        batch.partition,
        `offset ${last.offset} holds another record than it did: it was recreated`,
      );
      this.fail(new Error('the topic was recreated'));
      return;
    }
    payload.resolveOffset(batch.lastOffset());
    this.accept(batch.partition, batch.messages, BigInt(batch.lastOffset()) + 1n);
  }

  private accept(partition: number, messages: readonly KafkaMessage[], next: bigint): void {
    const claim = this.claims?.get(partition);
    if (!claim) return;
    const from = claim.unchecked?.next ?? claim.fetchFrom;
    const unread = claim.unchecked
      ? messages.filter(({ offset }) => BigInt(offset) >= from)
      : messages;
    claim.fetchFrom = next;
    claim.unchecked = null;
    if (next <= from) return;

    const name = `${this.settings.topic}/${partition}`;
    const newest = unread.at(-1);
    const last = newest ? { offset: BigInt(newest.offset), digest: digestOf(newest) } : null;
    this.batcher.add(
      unread.map((message) => new KafkaRecord(name, message)),
      { partition, from, next, last },
    );
  }

  private noteCommit({ advances }: RecordBatch): void {
    for (const { partition, next } of advances) {
      const claim = this.claims?.get(partition);
      if (claim && next > claim.committed) claim.committed = next;
    }
  }
}
