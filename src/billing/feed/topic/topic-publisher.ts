import { randomUUID } from 'node:crypto';

import {
  holdLease,
  releaseLease,
  saveCheckpoint,
  saveFault,
  type Checkpoint,
  type FeedCursor,
} from '../../../ledger/positions/feed-checkpoints.js';
import type { Database } from '../../../ledger/postgres/database.js';
import { cursorAt, standInFor } from '../../../ledger/read/feed-queries.js';
import { isolate } from '../../../ledger/set-aside/isolate.js';
import { messageOf } from '../../../support/errors.js';
import { log } from '../../../support/log.js';
import { Loop } from '../../../support/loop.js';
import { FeedReader, keyOf, PAGE_SIZE, type Destination } from '../feed-reader.js';
import type { FeedSettings } from '../settings.js';
import { TopicWriter, type Tail } from './topic-writer.js';

const POLL_MS = 250;
const RENEW_MS = 1000;
const LEASE_MS = 8000;
/** Long enough for another instance, which may be better placed, to take the lease. */
const BACK_OFF_MS = 2000;

/**
 * Publishes the feed to a topic, on one instance at a time. The lease only spares the instances a
 * fight. What makes it exactly once is that each goes on from the topic's own last record.
 */
export class TopicPublisher {
  readonly key: string;
  private readonly id = randomUUID();
  private readonly reader: FeedReader;
  private readonly leasing = new Loop('feed topic lease', RENEW_MS, () => this.renew());
  private readonly publishing = new Loop('feed topic', POLL_MS, () => this.step());
  private holdsLease = false;
  private backsOffUntil = 0;
  private writer: TopicWriter | undefined;
  private cursor: FeedCursor | undefined;
  private lastFault = '';

  constructor(
    private readonly database: Database,
    private readonly topic: string,
    private readonly settings: FeedSettings,
  ) {
    const destination: Destination = { kind: 'topic', name: topic, startOption: 'feed.startAfter' };
    this.key = keyOf(destination);
    this.reader = new FeedReader(database, destination, settings);
  }

  /** Once this resolves, retention waits for the topic. */
  async start(): Promise<void> {
    await this.renew();
    this.leasing.start();
    this.publishing.start();
  }

  async stop(): Promise<void> {
    await this.leasing.stop();
    this.holdsLease = false;
    this.disconnect();
    await this.publishing.stop();
    await releaseLease(this.database.pool, this.key, this.id).catch(() => undefined);
  }

  private async renew(): Promise<boolean> {
    if (performance.now() >= this.backsOffUntil)
      this.holdsLease = await holdLease(this.database.pool, this.key, this.id, LEASE_MS);
    return false;
  }

  private async step(): Promise<boolean> {
    if (!this.holdsLease) {
      this.disconnect();
      return false;
    }
    try {
      const isResuming = !this.writer;
      const writer = (this.writer ??= new TopicWriter(this.settings.kafka, this.topic));
      const records = await this.reader.after((this.cursor ??= await this.resume(writer)));
      const last = records.at(-1);
      if (last) {
        await isolate(this.database.pool, records, {
          stage: 'publish',
          name: ({ session }) => ({ sessionId: session.id }),
          work: (some) => writer.append(some),
          instead: (record) => writer.append([standInFor(record)]),
        });
        this.cursor = cursorAt(last);
        await this.save({ cursor: this.cursor, endOffset: writer.endOffset });
      }
      if (isResuming) await this.announce();
      return records.length === PAGE_SIZE;
    } catch (error) {
      await this.backOff(messageOf(error));
      return false;
    }
  }

  private async resume(writer: TopicWriter): Promise<FeedCursor> {
    const tail = await writer.open();
    const start = tail.last ? { cursor: tail.last } : await this.startOfEmpty(tail);
    // A record from before a restore must not get into the checkpoint.
    await this.reader.after(start.cursor, 0);
    await this.save({ ...start, endOffset: tail.high });
    return start.cursor;
  }

  /** The checkpoint holds if Kafka has expired the records up to it, and none beyond. */
  private async startOfEmpty({ low, high }: Tail): Promise<Checkpoint> {
    const checkpoint = await this.reader.checkpoint();
    const hadRecords = low > 0n || checkpoint?.cursor.stamp !== undefined;
    const { endOffset = -1n } = checkpoint ?? {};
    if (checkpoint && low > 0n && low <= endOffset && endOffset <= high) return checkpoint;
    const { startAfter } = this.settings.feed;
    return { cursor: await this.reader.start(startAfter, hadRecords), startAfter };
  }

  private save(checkpoint: Checkpoint): Promise<void> {
    return saveCheckpoint(this.database.pool, this.key, checkpoint, this.id);
  }

  private async announce(): Promise<void> {
    log.info({ topic: this.topic, sequence: this.cursor?.sequence }, 'publishing the feed');
    this.lastFault = '';
    await saveFault(this.database.pool, this.key, this.id, null);
  }

  private async backOff(fault: string): Promise<void> {
    const wasOurs = this.holdsLease;
    this.disconnect();
    if (!wasOurs) return;
    this.holdsLease = false;
    this.backsOffUntil = performance.now() + BACK_OFF_MS;
    if (fault !== this.lastFault)
      log.error({ topic: this.topic, fault }, 'the feed is not being published');
    this.lastFault = fault;
    await saveFault(this.database.pool, this.key, this.id, fault);
    await releaseLease(this.database.pool, this.key, this.id);
  }

  private disconnect(): void {
    this.writer?.close();
    this.writer = this.cursor = undefined;
  }
}
