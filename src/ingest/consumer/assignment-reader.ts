import type { Position } from '../../ledger/positions/kafka-offsets.js';
import { sleep } from '../../support/loop.js';
import { FetchBuffer } from '../fetch/fetch-buffer.js';
import { LogChangedError } from '../fetch/fetch-position.js';
import { PartitionQueue, type Dequeued } from '../fetch/partition-queue.js';
import type { FetchClient, PartitionRequest, PartitionResponse } from '../../kafka/index.js';
import type { KafkaSettings } from '../../kafka/settings.js';
import type { Batcher } from './batcher.js';
import type { CompactionGuard } from './topic-guards.js';
import type { Positions } from './positions.js';

const LONG_POLL_MS = 1000;
/** Between polls of a broker's idle partitions, while its others have no room. */
const SHORT_POLL_MS = 100;
/** A fetch and a write each cost as much as hundreds of events, so live ones gather for this long. */
const GATHER_MS = 150;
/** By how many records a batch may exceed its size, and one partition lead another. */
const MAX_SLICE = 100;

/**
 * Reads the partitions of one assignment: a loop for each broker fills the buffer, and one more
 * hands its records to the batcher, the oldest first. The events of a call thus stay together,
 * whichever partitions they are on.
 */
export class AssignmentReader {
  readonly buffer: FetchBuffer;
  private isStopped = false;

  constructor(
    private readonly client: FetchClient,
    private readonly settings: KafkaSettings,
    private readonly positions: Positions,
    private readonly compaction: CompactionGuard,
    private readonly batcher: Batcher,
  ) {
    this.buffer = new FetchBuffer(settings.batchSize);
  }

  /** Every partition has answered. */
  get isReading(): boolean {
    return [...this.buffer.queues.values()].every(({ fetched }) => fetched.end !== null);
  }

  /** Rejects at the first fault before `stop`. */
  async read(starts: ReadonlyMap<number, Position>): Promise<void> {
    for (const [partition, position] of starts) this.readFrom(partition, position);
    try {
      const leaders = await this.client.leadersOf([...starts.keys()]);
      await Promise.all([this.merge(), ...leaders.map((leader) => this.fetchFrom(...leader))]);
    } catch (error) {
      if (!this.isStopped) throw error;
    } finally {
      this.stop();
    }
  }

  stop(): void {
    this.isStopped = true;
    this.buffer.hasRecords.notify();
    this.buffer.hasRoom.notify();
  }

  private readFrom(partition: number, position: Position): void {
    this.buffer.queues.set(partition, new PartitionQueue(this.settings.topic, partition, position));
  }

  private async merge(): Promise<void> {
    const { buffer, batcher } = this;
    const size = Math.min(MAX_SLICE, this.settings.batchSize);
    while (!this.isStopped) {
      if (batcher.isFull) {
        await batcher.hasRoom.wait();
        continue;
      }
      const oldest = buffer.oldest();
      if (typeof oldest === 'number') await buffer.hasRecords.wait(oldest);
      else this.addToBatch(await buffer.take(oldest, size));
    }
  }

  private addToBatch({ records, advance }: Dequeued): void {
    if (!this.isStopped) this.batcher.add(records, advance);
  }

  private async fetchFrom(nodeId: string, partitions: readonly number[]): Promise<void> {
    const { buffer } = this;
    for (let polledAt = 0; !this.isStopped;) {
      const queues = buffer.withRoom(partitions);
      // A long poll would hold up the partitions that are left out, once they have room again.
      const mayBlock = queues.length === partitions.length;
      const isDue = mayBlock || Date.now() - polledAt >= SHORT_POLL_MS;
      if (!queues.some(({ fetched }) => isDue || fetched.hasMore)) {
        await buffer.hasRoom.wait(SHORT_POLL_MS);
        continue;
      }
      const asked = new Map(queues.map((one) => [one, one.fetched.request(buffer.shareBytes)]));
      const waitMs = mayBlock ? LONG_POLL_MS : 0;
      const askedAt = Date.now();
      const responses = await this.client.fetch(nodeId, [...asked.values()], waitMs);
      polledAt = Date.now();
      for (const [queue, request] of asked) {
        const response = responses.get(queue.partition);
        if (response) await this.accept(queue, request, response);
      }
      buffer.hasRecords.notify();
      const gatherMs = askedAt + GATHER_MS - Date.now();
      if (gatherMs > 0 && !this.hasMore(partitions)) await sleep(gatherMs);
    }
  }

  private hasMore(partitions: readonly number[]): boolean {
    return partitions.some((partition) => this.buffer.queues.get(partition)?.fetched.hasMore);
  }

  private async accept(
    queue: PartitionQueue,
    request: PartitionRequest,
    response: PartitionResponse,
  ): Promise<void> {
    const { partition, fetched } = queue;
    if (this.isStopped) return;
    try {
      const from = fetched.next;
      const batches = fetched.accept(request, response);
      this.compaction.checkBatches(from, batches);
      queue.add(batches);
    } catch (error) {
      // Once records are under way, only the next session can tell if the ledger has lost any.
      if (!(error instanceof LogChangedError) || fetched.confirmedAt > 0) throw error;
      queue.committed = 0n;
      this.readFrom(partition, await this.positions.resetToEarliest(partition, error.message));
    }
  }
}
