import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { Kafka, Message } from 'kafkajs';
import pg from 'pg';

import { createKafka, ensureTopic } from '../../src/kafka/index.js';
import { kafkaSettings, type KafkaSettings } from '../../src/kafka/settings.js';
import { findKafka } from '../../src/local/kafka-jars.js';
import { LocalKafka } from '../../src/local/kafka.js';
import { LocalPostgres } from '../../src/local/postgres.js';
import type { Simulation, Totals } from '../../src/simulation/simulation.js';
import { Contender, type Environment } from './contender.js';
import type { Ledger } from './ledger.js';
import { PreparedProducer } from './prepared-producer.js';
import { cpuSecondsWithChildren, usageOf } from './usage.js';

/** A topic that holds all of a simulation. */
export interface Backlog {
  readonly topic: string;
  readonly totals: Totals;
  readonly bytes: number;
}

/** The Postgres and the Kafka of `hopledger local`, on throwaway data. They start when first needed. */
export class Stage {
  private names = 0;
  private started: Promise<unknown> | undefined;

  private constructor(
    readonly folder: string,
    private readonly postgres: LocalPostgres,
    private readonly kafka: LocalKafka,
  ) {}

  static async prepare(): Promise<Stage> {
    const installation = await findKafka();
    const folder = await mkdtemp(join(tmpdir(), 'hopledger-bench-'));
    // Instances that start together then join together, and no run has a rebalance.
    const properties = { 'group.initial.rebalance.delay.ms': '1000' };
    const kafka = new LocalKafka({ installation, folder, properties });
    return new Stage(folder, new LocalPostgres({ folder }), kafka);
  }

  get postgresCpuSeconds(): number {
    return cpuSecondsWithChildren(this.postgres.pid);
  }

  get kafkaCpuSeconds(): number {
    return usageOf(this.kafka.pid).cpuSeconds;
  }

  async close(): Promise<void> {
    await Promise.all([...Contender.running].map((contender) => contender.stop('SIGKILL')));
    await Promise.all([this.postgres.stop(), this.kafka.kill()]);
    await rm(this.folder, { recursive: true, force: true });
  }

  /** Runs some work on a new database, and drops it. */
  async withLedger<T>(work: (ledger: Ledger) => Promise<T>): Promise<T> {
    await this.start();
    const name = this.name();
    const url = new URL(name, this.postgres.url).href;
    const [server, sql] = [new pg.Client(this.postgres.url), new pg.Client(url)];
    await server.connect();
    await server.query(`CREATE DATABASE ${name}`);
    await sql.connect();
    try {
      return await work({ url, sql });
    } finally {
      await Promise.all([...Contender.running].map((contender) => contender.stop('SIGKILL')));
      await sql.end();
      await server.query(`DROP DATABASE ${name} WITH (FORCE)`);
      await server.end();
    }
  }

  /** The settings to read a topic from its start, and to settle a second after a call's last event. */
  environment({ url }: Ledger, topic: string): Environment {
    return {
      DATABASE_URL: url,
      KAFKA_BROKERS: this.kafka.brokers.join(),
      HOPLEDGER_KAFKA_TOPIC: topic,
      HOPLEDGER_KAFKA_GROUP_ID: this.name(),
      HOPLEDGER_SETTLE_AFTER: '1s',
      PORT: '0',
    };
  }

  /** Runs some work with a new topic and a producer for it. */
  async withTopic<T>(work: (topic: string, producer: PreparedProducer) => Promise<T>): Promise<T> {
    const { settings } = await this.newTopic();
    const producer = new PreparedProducer(
      settings.brokers.join(),
      settings.topic,
      settings.partitions,
    );
    await producer.connect();
    return work(settings.topic, producer).finally(() => producer.close());
  }

  async emptyTopic(): Promise<string> {
    return (await this.newTopic()).settings.topic;
  }

  /** Records without a key go to the partitions in turn. */
  async publish(simulation: Simulation, { keyed = true } = {}): Promise<Backlog> {
    const { client, settings } = await this.newTopic();
    const { topic } = settings;
    const producer = client.producer();
    await producer.connect();
    const messages: Message[] = [];
    let bytes = 0;
    for (const { callId, json } of simulation) {
      bytes += json.length;
      if (messages.push({ key: keyed ? callId : null, value: json }) === 600)
        await producer.send({ topic, messages: messages.splice(0) });
    }
    await producer.send({ topic, messages });
    await producer.disconnect();
    return { topic, totals: simulation.totals(), bytes };
  }

  private start(): Promise<unknown> {
    return (this.started ??= this.postgres.start().then(() => this.kafka.start()));
  }

  private async newTopic(): Promise<{ client: Kafka; settings: KafkaSettings }> {
    await this.start();
    const settings = kafkaSettings.parse({ brokers: this.kafka.brokers, topic: this.name() });
    const client = createKafka(settings);
    const admin = client.admin();
    await ensureTopic(admin, settings).finally(() => admin.disconnect());
    return { client, settings };
  }

  private name(): string {
    return `bench_${++this.names}`;
  }
}
