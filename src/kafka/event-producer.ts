import kafkajs, { type Admin, type ICustomPartitioner, type Message, type Producer } from 'kafkajs';

import { UserError } from '../support/errors.js';
import { ALL_REPLICAS, createKafka } from './kafkajs/client.js';
import { isTooLarge, needing } from './errors.js';
import type { KafkaSettings } from './settings.js';
import { ensureTopic } from './topics.js';

/** A batch stops growing here. With one more event it is still under a broker's limit of 1 MiB. */
export const BATCH_BYTES = 400_000;

const CONNECT_WITHIN_MS = 30_000;

/** A retry would give any other message a new partition, where its loss could not be seen. */
export type Addressed = Message & ({ key: string } | { partition: number });

interface Connection {
  readonly admin: Admin;
  readonly producer: Producer;
}

/**
 * Publishes events to the topic, which it makes if that is missing. It takes one call at a time.
 * After a fault or a time-out it starts afresh, since kafkajs keeps to a broker that has frozen.
 */
export class EventProducer {
  /** How many the topic has; 0 until it is connected. */
  partitions = 0;
  private connection: Connection | undefined;
  private sockets = new AbortController();
  private isClosed = false;
  private readonly unacknowledged = new Set<number>();

  constructor(
    private readonly settings: KafkaSettings,
    private readonly answerWithinMs = 60_000,
  ) {
    if (settings.brokers.length === 0)
      throw new UserError('KAFKA_BROKERS is not set; `hopledger local` prints the one it runs');
    // Refuses TLS files that cannot be used now, and not at each try.
    createKafka(settings);
  }

  async connect(): Promise<Connection> {
    if (this.isClosed) throw new Error('the producer was closed');
    return (this.connection ??= await this.within(CONNECT_WITHIN_MS, this.open()));
  }

  /** Fails unless Kafka answers, and has the topic. */
  async check(): Promise<void> {
    const { admin } = await this.connect();
    await this.within(this.answerWithinMs, this.countPartitions(admin));
  }

  /** Resolves once all replicas have them. After a failure, send them again: repeats do no harm. */
  async send(messages: Addressed[]): Promise<void> {
    const { producer } = await this.connect();
    await this.within(this.answerWithinMs, this.produce(producer, messages));
  }

  /** Cuts the connections, and with them any `send` that is under way. */
  close(): void {
    this.isClosed = true;
    this.sockets.abort();
  }

  private async open(): Promise<Connection> {
    this.sockets = new AbortController();
    const kafka = createKafka(this.settings, this.sockets.signal);
    const admin = kafka.admin();
    await admin.connect();
    await ensureTopic(admin, this.settings);
    await this.countPartitions(admin);
    const producer = kafka.producer({
      allowAutoTopicCreation: false,
      createPartitioner: this.partitioner,
    });
    await producer.connect();
    return { admin, producer };
  }

  private async countPartitions(admin: Admin): Promise<void> {
    const { topics } = await admin.fetchTopicMetadata({ topics: [this.settings.topic] });
    this.partitions = topics[0]?.partitions.length ?? 1;
  }

  /** kafkajs would drop in silence what is addressed to a partition that is gone. */
  private readonly partitioner: ICustomPartitioner = () => {
    const usual = kafkajs.Partitioners.DefaultPartitioner();
    return (choice) => {
      this.partitions = choice.partitionMetadata.length;
      const partition = usual(choice) % this.partitions;
      this.unacknowledged.add(partition);
      return partition;
    };
  };

  /** A retry in kafkajs skips the brokers that have answered, even if they now lead more partitions. */
  private async produce(producer: Producer, messages: Addressed[]): Promise<void> {
    this.unacknowledged.clear();
    const { topic } = this.settings;
    const sending = producer.send({ topic, messages, ...ALL_REPLICAS });
    const answers = await needing({ TOPIC: `Write on the topic ${topic}` }, sending);
    for (const { partition } of answers) this.unacknowledged.delete(partition);
    if (this.unacknowledged.size > 0)
      throw new Error(`no broker acknowledged partition ${[...this.unacknowledged].join(', ')}`);
  }

  private async within<T>(ms: number, work: Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const timeOut = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new Error(`Kafka did not answer in ${ms / 1000} s`)),
        ms,
      ).unref();
    });
    try {
      return await Promise.race([work, timeOut]);
    } catch (error) {
      if (isTooLarge(error)) throw error;
      this.connection = undefined;
      this.sockets.abort();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}
