import type { Consumer, EachBatchPayload, Kafka } from 'kafkajs';

import type { Position } from '../../ledger/kafka-offsets.js';
import { log } from '../../support/log.js';
import { Batcher, type Gathered } from './batcher.js';
import { Claim } from './claim.js';
import { fetched } from './fetch-batches.js';
import type { Positions } from './positions.js';
import { readBatch } from './read-batch.js';
import type { KafkaSettings } from './settings.js';

const HEARTBEAT_MS = 1000;
/** By how many records a batch may exceed its size. */
const MAX_SLICE = 250;

/**
 * One membership of the consumer group. It mends nothing: after any fault it reports through
 * `fail`, and a new member starts from what the database has.
 */
export class GroupMember {
  /** When the group last answered. */
  heardAt = Date.now();
  batchesWritten = 0;
  private readonly consumer: Consumer;
  private readonly batcher: Batcher;
  /** Null from a join until the offsets are loaded. */
  private claims: Map<number, Claim> | null = null;
  private joins = 0;
  private mirrored = '';
  private running: Promise<void> = Promise.resolve();
  private leaving = false;

  constructor(
    kafka: Kafka,
    private readonly settings: KafkaSettings,
    private readonly positions: Positions,
    write: (batch: Gathered) => Promise<void>,
    private readonly fail: (fault: unknown) => void,
  ) {
    this.consumer = kafka.consumer({
      groupId: settings.groupId,
      sessionTimeout: settings.sessionTimeout,
      heartbeatInterval: HEARTBEAT_MS,
      maxWaitTimeInMs: HEARTBEAT_MS,
      // From each broker. It stays compressed until the ledger has room for it.
      maxBytes: 6 * 1024 * 1024,
      metadataMaxAge: 30_000,
      allowAutoTopicCreation: false,
      retry: { retries: 5, restartOnFailure: () => Promise.resolve(false) },
    });
    this.batcher = new Batcher(settings.batchSize, (batch) =>
      write(batch).then(() => this.noteCommit(batch), fail),
    );
  }

  get isReading(): boolean {
    return this.claims !== null && !this.leaving;
  }

  get isIdle(): boolean {
    return this.batcher.isIdle;
  }

  join(): void {
    const { consumer } = this;
    const { topic } = this.settings;
    consumer.on('consumer.crash', ({ payload }) => this.fail(payload.error));
    consumer.on('consumer.heartbeat', () => (this.heardAt = Date.now()));
    consumer.on('consumer.group_join', ({ payload }) => {
      this.claim(payload.memberAssignment[topic] ?? []).catch(this.fail);
    });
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

  /** Takes no more records, and lets the batches under way commit. */
  async drain(): Promise<void> {
    this.leaving = true;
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
    this.mirrored = state;
    // It fails during a rebalance, and the next call makes up for that.
    await this.consumer.commitOffsets(offsets).catch(() => (this.mirrored = ''));
  }

  /** kafkajs does not wait for its listeners, so fetching is paused while the offsets are loaded. */
  private async claim(partitions: readonly number[]): Promise<void> {
    const { topic } = this.settings;
    const join = ++this.joins;
    const isOutdated = (): boolean => join !== this.joins || this.leaving;
    this.claims = null;
    this.heardAt = Date.now();
    this.consumer.pause([{ topic }]);
    await this.batcher.reset();
    if (isOutdated()) return;
    const positions = await this.positions.resume(partitions);
    if (isOutdated()) return;

    this.claims = new Map();
    for (const [partition, position] of positions) this.readFrom(partition, position);
    this.consumer.resume([{ topic }]);
    log.info({ topic, partitions }, 'reading from Kafka');
  }

  private readFrom(partition: number, position: Position): void {
    const claim = new Claim(position);
    this.claims?.set(partition, claim);
    this.consumer.seek({ topic: this.settings.topic, partition, offset: String(claim.fetchFrom) });
  }

  private holds(partition: number, claim: Claim): boolean {
    return !this.leaving && claim === this.claims?.get(partition);
  }

  private async onFetched(payload: EachBatchPayload): Promise<void> {
    const { topic, partition } = payload.batch;
    const claim = this.claims?.get(partition);
    if (this.leaving) payload.pause();
    if (!claim || !this.holds(partition, claim) || payload.isStale()) return;

    const { from, batches } = fetched(payload.batch);
    // kafkajs jumps by itself when an offset is out of range.
    if (from !== claim.fetchFrom) {
      this.fail(
        new Error(`partition ${partition} was fetched from ${from}, not ${claim.fetchFrom}`),
      );
      return;
    }
    if (claim.unmatched !== null && claim.unmatched !== batches[0]?.digest) {
      await this.startOver(partition, claim).catch(this.fail);
      return;
    }
    claim.unmatched = null;
    payload.resolveOffset(String(claim.next - 1n));

    const size = Math.min(MAX_SLICE, this.settings.batchSize);
    for (const batch of batches) {
      const slices = readBatch(`${topic}/${partition}`, batch, claim.next, size);
      for await (const { records, next } of slices) {
        while (this.batcher.isFull) {
          await this.batcher.taken(HEARTBEAT_MS);
          await payload.heartbeat();
        }
        if (!this.holds(partition, claim)) return;
        this.batcher.add(records, { partition, from: claim.next, next, digest: batch.digest });
        claim.next = next;
        payload.resolveOffset(String(next - 1n));
      }
    }
  }

  private async startOver(partition: number, claim: Claim): Promise<void> {
    const extent = (await this.positions.extents()).get(partition);
    if (!extent) throw new Error('the topic has lost partitions');
    if (!this.holds(partition, claim)) return;
    claim.committed = extent.low;
    const what = `offset ${claim.fetchFrom} holds another record than it did: it was recreated or truncated`;
    await this.positions.lose(partition, what, extent);
    if (this.holds(partition, claim)) this.readFrom(partition, { next: extent.low, digest: null });
  }

  private noteCommit({ advances }: Gathered): void {
    this.batchesWritten++;
    for (const { partition, next } of advances) {
      const claim = this.claims?.get(partition);
      if (claim && next > claim.committed) claim.committed = next;
    }
  }
}
