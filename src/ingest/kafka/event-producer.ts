import type { Producer } from 'kafkajs';

import { UserError } from '../../support/errors.js';
import { createKafka, ensureTopic } from './client.js';
import type { KafkaSettings } from './settings.js';

export interface KeyedEvent {
  /** The Call-ID. */
  readonly key: string | null;
  readonly value: Buffer;
}

/** A batch stops growing here. With one more event it is still under a broker's limit of 1 MiB. */
export const BATCH_BYTES = 400_000;

/** Publishes events to the topic, which it makes if that is missing. */
export class EventProducer {
  private readonly closed = new AbortController();
  private readonly kafka;
  private producer: Producer | undefined;

  constructor(private readonly settings: KafkaSettings) {
    if (settings.brokers.length === 0)
      throw new UserError('KAFKA_BROKERS is not set; `hopledger local` prints the one it runs');
    this.kafka = createKafka(settings, this.closed.signal);
  }

  async connect(): Promise<Producer> {
    if (this.producer) return this.producer;
    const admin = this.kafka.admin();
    try {
      await admin.connect();
      await ensureTopic(admin, this.settings);
    } finally {
      await admin.disconnect();
    }
    const producer = this.kafka.producer({ allowAutoTopicCreation: false });
    await producer.connect();
    return (this.producer = producer);
  }

  /** Resolves once all replicas have them. After a failure, send them again: repeats do no harm. */
  async send(messages: KeyedEvent[]): Promise<void> {
    const producer = await this.connect();
    try {
      await producer.send({ topic: this.settings.topic, messages, acks: -1 });
    } catch (error) {
      this.producer = undefined;
      await producer.disconnect();
      throw error;
    }
  }

  /** Cuts the connections, and with them any `send` that is under way. */
  close(): void {
    this.closed.abort();
  }
}
