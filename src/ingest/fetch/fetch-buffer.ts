import type { Dequeued, PartitionQueue } from './partition-queue.js';

const MIB = 1024 * 1024;
/** Shared among the partitions. Each is fetched again once it holds less than its share. */
const SHARED_BYTES = 6 * MIB;
const MIN_SHARE_BYTES = 64 * 1024;
/** Batches can be larger than a share, so the sum has a limit of its own. */
const MAX_BYTES = 24 * MIB;
const MAX_MID_BATCH = 16;
/** How long the others wait for a partition whose records are on their way. */
const MAX_WAIT_MS = 250;
/** A backlog begins when this many batches wait, and lasts until less than one does. */
const BACKLOG_BATCHES = 20;

/** What has been fetched of a member's partitions, and which of them comes next in time. */
export class FetchBuffer {
  readonly queues = new Map<number, PartitionQueue>();
  readonly hasRecords = new Condition();
  readonly hasRoom = new Condition();
  /** Recent counts. One offset may hold hundreds of events. */
  private events = 0;
  private offsets = 0;
  private wasBehind = false;

  constructor(private readonly batchSize: number) {}

  get shareBytes(): number {
    return Math.max(MIN_SHARE_BYTES, Math.min(MIB, Math.floor(SHARED_BYTES / this.queues.size)));
  }

  /** As of the last fetch, which is never long ago. */
  get isBehind(): boolean {
    const eventsPerOffset = Math.max(1, this.events / this.offsets || 1);
    const batches = (this.sum(({ lag }) => lag) * eventsPerOffset) / this.batchSize;
    return (this.wasBehind = batches > (this.wasBehind ? 1 : BACKLOG_BATCHES));
  }

  private get isFull(): boolean {
    return this.sum(({ bytes }) => bytes) >= MAX_BYTES;
  }

  /** Those of the partitions that have room for another fetch. */
  withRoom(partitions: readonly number[]): PartitionQueue[] {
    if (this.isFull) return [];
    return partitions
      .flatMap((partition) => this.queues.get(partition) ?? [])
      .filter(({ bytes }) => bytes < this.shareBytes);
  }

  /** The queue whose next record is the oldest; or, if there is none yet, how long to wait. */
  oldest(): PartitionQueue | number {
    let oldest: PartitionQueue | undefined;
    let oldestMidBatch: PartitionQueue | undefined;
    let midBatch = 0;
    let awaitedSince = -Infinity;
    for (const queue of this.queues.values()) {
      if (queue.isEmpty) {
        if (queue.fetched.hasMore) awaitedSince = Math.max(awaitedSince, queue.emptySince);
        continue;
      }
      if (!oldest || queue.isBefore(oldest)) oldest = queue;
      if (!queue.isMidBatch) continue;
      midBatch++;
      if (!oldestMidBatch || queue.isBefore(oldestMidBatch)) oldestMidBatch = queue;
    }
    if (oldestMidBatch && midBatch >= MAX_MID_BATCH) return oldestMidBatch;
    if (!oldest) return Infinity;
    const waitMs = awaitedSince + MAX_WAIT_MS - Date.now();
    return waitMs > 0 && this.isBehind && !this.isFull ? waitMs : oldest;
  }

  async take(queue: PartitionQueue, size: number): Promise<Dequeued> {
    const dequeued = await queue.take(size);
    const { records, advance } = dequeued;
    const kept = Math.max(0, 1 - records.length / (BACKLOG_BATCHES * this.batchSize));
    this.events = this.events * kept + records.length;
    this.offsets = this.offsets * kept + Number(advance.next - advance.from);
    if (queue.bytes < this.shareBytes) this.hasRoom.notify();
    return dequeued;
  }

  private sum(valueOf: (queue: PartitionQueue) => number): number {
    let sum = 0;
    for (const queue of this.queues.values()) sum += valueOf(queue);
    return sum;
  }
}

/** A condition variable: loops wait on it for something to change, and then check again. */
export class Condition {
  private readonly waiters = new Set<() => void>();

  /** Resolves at the next `notify`, or after that long. */
  wait(withinMs = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = withinMs === Infinity ? undefined : setTimeout(wake, withinMs);
      this.waiters.add(wake);
    });
  }

  notify(): void {
    for (const wake of this.waiters) wake();
  }
}
