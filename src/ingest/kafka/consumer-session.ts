import { once } from 'node:events';

import type { Admin } from 'kafkajs';

import type { Database } from '../../ledger/database.js';
import { OffsetsBehindError } from '../../ledger/kafka-offsets.js';
import { sleep } from '../../support/loop.js';
import { createKafka, ensureTopic } from './client.js';
import { BACKLOG_BATCHES } from './fetch-buffer.js';
import { GroupMember, type WriteBatch } from './group-member.js';
import { lossAt, Positions } from './positions.js';
import type { ReadProgress } from './read-progress.js';
import type { KafkaSettings } from './settings.js';

const LOOK_EVERY_MS = 1000;
const LEAVE_WITHIN_MS = 3000;
/** Longer than any rebalance. */
const DEAD_AFTER_MS = 90_000;
/** Looks at an idle member, after which any write that fails would have done so. */
const CALM_LOOKS = 3;

/** One stay with Kafka, on connections of its own: from connecting until a fault or the end. */
export class ConsumerSession {
  /** When Kafka and the database last both answered. */
  lookedAt = Date.now();
  private readonly over = new AbortController();
  private readonly gone = new AbortController();
  private readonly admin: Admin;
  private readonly positions: Positions;
  private readonly member: GroupMember;
  private readingAt = Date.now();
  private calmLooks = 0;

  constructor(
    private readonly database: Database,
    private readonly settings: KafkaSettings,
    private readonly progress: ReadProgress,
    /** The pause between looks at a topic on which nothing happens. */
    private readonly idleMs: number,
    write: WriteBatch,
  ) {
    const kafka = createKafka(settings, this.gone.signal);
    this.admin = kafka.admin();
    this.positions = new Positions(database, this.admin, settings);
    this.member = new GroupMember(kafka, settings, this.positions, write, this.end);
  }

  get isReading(): boolean {
    return this.member.isReading;
  }

  /** This member has a backlog, or the others had one at the last look. */
  get isBehind(): boolean {
    const { buffer } = this.member;
    if (buffer?.isBehind) return true;
    const others = this.progress.lagWithout(buffer?.queues) * (buffer?.eventsPerOffset ?? 1);
    return others > BACKLOG_BATCHES * this.settings.batchSize;
  }

  /** It has shown that whatever ended the stay before it is over. Joining alone does not. */
  get isSound(): boolean {
    return this.member.commits > 0 || this.calmLooks >= CALM_LOOKS;
  }

  readonly end = (cause: unknown): void => this.over.abort(cause);

  /** Resolves to the cause of its end, as soon as it stops taking records. */
  async read(): Promise<unknown> {
    // A timer of its own, since the step that hangs may be the one that would have noticed.
    const watchdog = setInterval(() => {
      if (Date.now() - Math.min(this.readingAt, this.member.heardAt) > DEAD_AFTER_MS)
        this.end(new Error('the consumer has stopped answering'));
    }, DEAD_AFTER_MS / 10);
    this.joinAndLook().catch(this.end);
    if (!this.over.signal.aborted) await once(this.over.signal, 'abort');
    clearInterval(watchdog);
    this.progress.forget();
    return this.over.signal.reason;
  }

  /** Lets the batches under way commit, and leaves the group if that can be done quickly. */
  async leave(): Promise<void> {
    await this.member.drain();
    const left = Promise.allSettled([
      this.member.mirror().then(() => this.member.leave()),
      this.admin.disconnect(),
    ]);
    await Promise.race([left, sleep(LEAVE_WITHIN_MS, this.gone.signal)]);
    this.gone.abort();
  }

  private get mayRest(): boolean {
    const isIdle = this.isReading && this.isSound && this.progress.lag === 0;
    return isIdle && Date.now() < this.lookedAt + this.idleMs && !this.over.signal.aborted;
  }

  private async joinAndLook(): Promise<void> {
    const { signal } = this.over;
    await this.positions.stored(); // joining without a database would only upset the group
    await this.admin.connect();
    await ensureTopic(this.admin, this.settings);
    signal.throwIfAborted();
    this.member.join();
    while (!signal.aborted) {
      const written = this.member.commits;
      await this.look();
      do await sleep(LOOK_EVERY_MS, signal);
      while (written === this.member.commits && this.mayRest);
    }
  }

  /** Notes where the topic ends, and throws if the member has lost its place. */
  private async look(): Promise<void> {
    // In this order, so that each can only be ahead of the one before.
    const committed = this.member.committed();
    const stored = await this.positions.stored();
    const at = await this.database.now();
    const extents = await this.positions.extents();
    this.over.signal.throwIfAborted();

    for (const [partition, offset] of committed) {
      const position = stored.get(partition);
      if (!position || position.next < offset) throw new OffsetsBehindError();
      const loss = lossAt(position, extents.get(partition));
      if (loss) throw new Error(`partition ${partition}: ${loss}`);
    }
    if (committed.size > 0 && extents.size > stored.size)
      throw new Error('the topic has gained partitions');
    this.lookedAt = Date.now();
    if (!this.member.isReading) return;
    this.readingAt = this.lookedAt;
    if (this.member.isIdle) this.calmLooks++;
    void this.member.mirror();
    // In a recreated topic an old offset says nothing of what has been read.
    if ([...extents].some(([partition, { high }]) => (stored.get(partition)?.next ?? 0n) > high))
      this.progress.forget();
    else this.progress.note({ at, extents }, stored);
  }
}
