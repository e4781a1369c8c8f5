import { once } from 'node:events';

import type { Admin } from 'kafkajs';

import type { Database } from '../../ledger/postgres/database.js';
import { messageOf } from '../../support/errors.js';
import { sleep } from '../../support/loop.js';
import { createKafka, ensureTopic, withMissingAcl } from '../../kafka/index.js';
import type { KafkaSettings } from '../../kafka/settings.js';
import { CompactionGuard, refuseSharedGroup } from './topic-guards.js';
import { GroupMember, type WriteBatch } from './group-member.js';
import { Positions } from './positions.js';
import { PostgresCalls, PostgresFault } from './postgres-calls.js';
import type { ReadProgress } from './read-progress.js';

/** Why nothing is being read, and which server to look at. */
export interface Problem {
  readonly source: 'kafka' | 'postgres';
  readonly reason: string;
}

export const JOINING: Problem = { source: 'kafka', reason: 'joining the consumer group' };

/** Settling goes only as far as the last check, so checks are frequent while records come. */
const BUSY_CHECK_MS = 200;
const BUSY_FOR_MS = 2000;
const CHECK_EVERY_MS = 1000;
const LEAVE_WITHIN_MS = 3000;
const SILENT_AFTER_MS = 10_000;
/** Longer than any rebalance. */
const DEAD_AFTER_MS = 90_000;
/** Checks that find the member idle, after which any write that fails would have done so. */
const IDLE_CHECKS = 3;

/** One run of the consumer, on connections of its own: from connecting until a fault or the end. */
export class ConsumerSession {
  private readonly ended = new AbortController();
  private readonly closed = new AbortController();
  private readonly postgres = new PostgresCalls();
  private readonly admin: Admin;
  private readonly positions: Positions;
  private readonly compaction: CompactionGuard;
  private readonly member: GroupMember;
  /** When Kafka and the database last both answered. */
  private checkedAt = Date.now();
  private readingAt = Date.now();
  private idleChecks = 0;

  constructor(
    database: Database,
    private readonly settings: KafkaSettings,
    private readonly progress: ReadProgress,
    /** The pause between checks of a topic on which nothing happens. */
    private readonly idleMs: number,
    write: WriteBatch,
  ) {
    const kafka = createKafka(settings, this.closed.signal);
    this.admin = kafka.admin();
    this.positions = new Positions(database, this.postgres, this.admin, settings);
    this.compaction = new CompactionGuard(this.admin, settings.topic);
    this.member = new GroupMember(kafka, settings, {
      positions: this.positions,
      compaction: this.compaction,
      checkGroup: () => refuseSharedGroup(this.admin, settings),
      write: (batch) => this.postgres.track(write(batch)),
      fail: this.end,
    });
  }

  /** It has shown that whatever ended the session before it is over. Joining alone does not. */
  get hasRecovered(): boolean {
    return this.member.committedAt > 0 || this.idleChecks >= IDLE_CHECKS;
  }

  /** What it is waiting for; null while all is well. */
  get problem(): Problem | null {
    const { isReading } = this.member;
    const isSilent = Date.now() - this.checkedAt > SILENT_AFTER_MS;
    if (this.postgres.longestWaitMs > (isSilent ? SILENT_AFTER_MS / 2 : SILENT_AFTER_MS))
      return { source: 'postgres', reason: 'the consumer is waiting for an answer' };
    if (!isReading) return JOINING;
    return isSilent ? { source: 'kafka', reason: 'the brokers do not answer' } : null;
  }

  readonly end = (cause: unknown): void => {
    const source = cause instanceof PostgresFault ? 'postgres' : 'kafka';
    const { topic, groupId } = this.settings;
    const needs = { TOPIC: `Read on the topic ${topic}`, GROUP: `Read on the group ${groupId}` };
    this.ended.abort({ source, reason: messageOf(withMissingAcl(cause, needs)) } satisfies Problem);
  };

  /** Resolves to the cause of its end, as soon as it stops taking records. */
  async read(): Promise<Problem> {
    const { signal } = this.ended;
    // A timer of its own, since the step that hangs may be the one that would have noticed.
    const watchdog = setInterval(() => {
      if (Date.now() - Math.min(this.readingAt, this.member.heartbeatAt) > DEAD_AFTER_MS)
        this.ended.abort(this.problem ?? { source: 'kafka', reason: 'the group does not answer' });
    }, DEAD_AFTER_MS / 10);
    this.joinAndCheck().catch(this.end);
    if (!signal.aborted) await once(signal, 'abort');
    clearInterval(watchdog);
    this.progress.reset();
    return signal.reason as Problem;
  }

  /** Lets the batches under way commit, and leaves the group if that can be done quickly. */
  async leave(): Promise<void> {
    await this.member.drain();
    const left = Promise.allSettled([
      this.member.commitToGroup().then(() => this.member.leave()),
      this.admin.disconnect(),
    ]);
    await Promise.race([left, sleep(LEAVE_WITHIN_MS, this.closed.signal)]);
    this.closed.abort();
  }

  private get isCheckDue(): boolean {
    if (Date.now() - this.member.committedAt < BUSY_FOR_MS) return true;
    const isIdle = this.member.isReading && this.hasRecovered && this.progress.lag === 0;
    return Date.now() - this.checkedAt >= Math.max(CHECK_EVERY_MS, isIdle ? this.idleMs : 0);
  }

  private async joinAndCheck(): Promise<void> {
    const { signal } = this.ended;
    await this.positions.stored(); // joining without a database would only upset the group
    await this.admin.connect();
    await ensureTopic(this.admin, this.settings);
    await this.compaction.checkSettings();
    signal.throwIfAborted();
    this.member.join();
    await this.check();
    while (!signal.aborted) {
      if (this.isCheckDue) await this.check();
      await sleep(BUSY_CHECK_MS, signal);
    }
  }

  /** Notes where the topic ends, and throws if the member has lost its place. */
  private async check(): Promise<void> {
    await this.compaction.checkSettings();
    const { stored, at, watermarks } = await this.positions.verify(this.member.committed());
    this.ended.signal.throwIfAborted();
    this.checkedAt = Date.now();
    if (!this.member.isReading) return;
    this.readingAt = this.checkedAt;
    if (this.member.isIdle) this.idleChecks++;
    if (this.checkedAt - this.member.groupCommitAt >= CHECK_EVERY_MS)
      void this.member.commitToGroup();
    // In a recreated topic an old offset says nothing of what has been read.
    if ([...watermarks].some(([partition, { high }]) => (stored.get(partition)?.next ?? 0n) > high))
      this.progress.reset();
    else this.progress.record({ at, watermarks }, stored);
  }
}
