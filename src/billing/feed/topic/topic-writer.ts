import type { Kafka, Message, Producer } from 'kafkajs';

import { MAX_SESSION_BYTES, withinSize } from '../../../correlation/session-size.js';
import {
  ALL_REPLICAS,
  BATCH_BYTES,
  createKafka,
  ensureTopic,
  fetchWatermarks,
  isTooLarge,
  needing,
  type Watermarks,
} from '../../../kafka/index.js';
import type { KafkaSettings } from '../../../kafka/settings.js';
import type { FeedCursor } from '../../../ledger/positions/feed-checkpoints.js';
import type { FeedRecord } from '../../../ledger/read/feed-queries.js';
import { log } from '../../../support/log.js';
import { lastCommitted, PARTITION } from './topic-tail.js';

const TIME_LIMIT_MS = 15_000;
/** How long a dead instance's transaction can hold up consumers, if no other takes over. */
const TRANSACTION_TIMEOUT_MS = 30_000;
/** A transaction that follows another at once is refused until the first has its marker. */
const RETRY = { retries: 10, initialRetryTime: 20, maxRetryTime: 1000 };

export interface Tail extends Watermarks {
  readonly last: FeedCursor | undefined;
}

/**
 * A transactional producer for the feed's topic. After any failure but a `RangeError` it is of no more
 * use: whether its transaction committed is for the next one to find in the topic.
 */
export class TopicWriter {
  private readonly closed = new AbortController();
  private readonly kafka: Kafka;
  private readonly producer: Producer;
  /** The offset that follows the last transaction's marker. */
  endOffset = 0n;

  constructor(
    private readonly settings: KafkaSettings,
    private readonly topic: string,
  ) {
    this.kafka = createKafka(settings, this.closed.signal);
    this.producer = this.kafka.producer({
      transactionalId: `hopledger-${topic}`,
      transactionTimeout: TRANSACTION_TIMEOUT_MS,
      maxInFlightRequests: 1,
      allowAutoTopicCreation: false,
      retry: RETRY,
    });
  }

  /** Fences off every earlier writer, and only then looks at what they left. */
  open(): Promise<Tail> {
    const { kafka, producer, topic } = this;
    return this.inTime(async () => {
      const admin = kafka.admin();
      await admin.connect();
      await ensureTopic(admin, { ...this.settings, topic, partitions: 1 });
      await producer.connect();
      // The first transaction takes a new epoch, which waits until the last one's has ended.
      await (await producer.transaction()).abort();

      const partitions = await fetchWatermarks(admin, topic);
      const ours = partitions.get(PARTITION);
      if (!ours) throw new Error(`the topic ${topic} has no leader`);
      if (partitions.size > 1)
        log.warn({ topic }, "to keep its order, the feed uses only its topic's first partition");
      this.endOffset = ours.high;
      return { ...ours, last: await lastCommitted(kafka, topic, ours) };
    });
  }

  /** Commits all of the records or none. */
  append(records: readonly FeedRecord[]): Promise<void> {
    const { producer, topic } = this;
    return this.inTime(async () => {
      const transaction = await producer.transaction();
      for (const messages of batchesOf(records)) {
        const [written] = await transaction
          .send({ topic, messages, ...ALL_REPLICAS })
          .catch(async (error: unknown) => {
            if (!isTooLarge(error)) throw error;
            await transaction.abort();
            throw new RangeError(`a record is over the max.message.bytes of the topic ${topic}`);
          });
        const offset = BigInt(written?.baseOffset ?? -1);
        if (offset < this.endOffset) throw new Error(`the topic ${topic} has lost its end`);
        this.endOffset = offset + BigInt(messages.length);
      }
      await transaction.commit();
      this.endOffset++;
    });
  }

  /** Cuts the connections, and with them whatever is under way. */
  close(): void {
    this.closed.abort(new Error('the writer was closed'));
  }

  private inTime<T>(work: () => Promise<T>): Promise<T> {
    const { closed } = this;
    closed.signal.throwIfAborted();
    const late = (): void => closed.abort(new Error(`no answer in ${TIME_LIMIT_MS / 1000} s`));
    const timer = setTimeout(late, TIME_LIMIT_MS);
    const done = new AbortController();
    const cut = new Promise<never>((_, reject) => {
      const fail = (): void => reject(closed.signal.reason as Error);
      closed.signal.addEventListener('abort', fail, { signal: done.signal });
    });
    const needs = {
      TOPIC: `Write on the topic ${this.topic}`,
      TRANSACTIONAL_ID: `Write on the transactional id hopledger-${this.topic}`,
    };
    return Promise.race([needing(needs, work()), cut]).finally(() => {
      clearTimeout(timer);
      done.abort();
    });
  }
}

function* batchesOf(records: readonly FeedRecord[]): Generator<Message[]> {
  let batch: Message[] = [];
  let bytes = 0;
  for (const record of records) {
    let value = Buffer.from(JSON.stringify(record));
    // An earlier format had no limit.
    if (value.length > MAX_SESSION_BYTES)
      value = Buffer.from(JSON.stringify({ ...record, session: withinSize(record.session) }));
    if (batch.length > 0 && bytes + value.length > BATCH_BYTES) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push({ partition: PARTITION, key: record.session.id, value });
    bytes += value.length;
  }
  yield batch;
}
