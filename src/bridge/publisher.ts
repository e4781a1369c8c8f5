import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import { sleep } from '../support/loop.js';
import { EventProducer, isTooLarge } from '../kafka/index.js';
import type { KafkaSettings } from '../kafka/settings.js';
import type { Backlog } from './backlog.js';
import { halvesOf, recordsOf, type Batch } from './batch.js';
import type { Counters } from './monitoring.js';

/** A request costs as much as hundreds of packets do, so a batch gets this long to fill. */
const LINGER_MS = 70;
const RETRY_MS = 1000;
/** Longer than the client's own time-out, by which it learns which broker is frozen. */
const ANSWER_WITHIN_MS = 15_000;
const CHECK_EVERY_MS = 5000;
/** After this a larger record is tried again, since the topic's limit may have been raised. */
const KEEP_LIMIT_MS = 60_000;
const NOT_YET = 'not connected yet';

/** Sends the backlog to Kafka. One batch is under way at a time, and the next one fills meanwhile. */
export class Publisher {
  /** Why Kafka takes no events; null while it does. */
  problem: string | null = NOT_YET;
  private readonly producer: EventProducer;
  private readonly stopped = new AbortController();
  private endWait: (() => void) | undefined;
  private isIdle = false;
  /** The smallest record that the topic has lately refused for its size. */
  private refused = { bytes: Infinity, at: -Infinity };

  constructor(
    kafka: KafkaSettings,
    private readonly backlog: Backlog,
    private readonly counters: Counters,
    private readonly onSent: () => void,
  ) {
    this.producer = new EventProducer(kafka, ANSWER_WITHIN_MS);
  }

  get isFailing(): boolean {
    return this.problem !== null && this.problem !== NOT_YET;
  }

  async run(): Promise<void> {
    const { signal } = this.stopped;
    const isRunning = (): boolean => !signal.aborted;
    while (isRunning()) {
      try {
        await this.step();
        if (this.isFailing) log.info('Kafka takes events again');
        this.problem = null;
        if (this.backlog.isEmpty) await this.wait(CHECK_EVERY_MS);
        if (!this.backlog.hasBatch) await this.wait(LINGER_MS);
      } catch (error) {
        const fault = messageOf(error);
        if (isRunning() && !this.isFailing)
          log.warn({ fault }, 'Kafka takes no events; buffering them');
        this.problem = fault;
        await sleep(RETRY_MS, signal);
      }
    }
  }

  /** To be called when the backlog has grown. */
  wake(): void {
    if (this.isIdle || this.backlog.hasBatch) this.endWait?.();
  }

  stop(): void {
    this.stopped.abort();
    this.producer.close();
    this.endWait?.();
  }

  private async step(): Promise<void> {
    const { producer, backlog } = this;
    if (backlog.isEmpty) return producer.check();
    await producer.connect();
    await backlog.sendOldest((batch) => this.send(batch));
    this.onSent();
  }

  /** Halves the batch until its records fit max.message.bytes. Resolves to how many packets did. */
  private async send(batch: Batch): Promise<number> {
    const records = recordsOf(batch, this.producer.partitions);
    const { length: count } = batch.hashes;
    const bytes = records.reduce((most, { value }) => Math.max(most, value?.length ?? 0), 0);
    const isKnown = performance.now() - this.refused.at < KEEP_LIMIT_MS;
    if (count === 1 || !isKnown || bytes < this.refused.bytes) {
      try {
        await this.producer.send(records);
        return count;
      } catch (error) {
        if (!isTooLarge(error)) throw error;
        if (count === 1) {
          this.counters.note('tooLarge', {
            bytes,
            fault: "it is over the topic's max.message.bytes",
          });
          return 0;
        }
        this.refused = { bytes, at: performance.now() };
      }
    }
    const [first, second] = halvesOf(batch);
    return (await this.send(first)) + (await this.send(second));
  }

  private async wait(ms: number): Promise<void> {
    if (this.stopped.signal.aborted) return;
    this.isIdle = this.backlog.isEmpty;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(() => this.endWait?.(), ms);
      this.endWait = (): void => {
        this.endWait = undefined;
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
