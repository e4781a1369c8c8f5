import type { UserError } from '../support/errors.js';
import { findKafka, KafkaUnavailable } from './kafka-jars.js';
import { LocalKafka } from './kafka.js';
import { LocalPostgres } from './postgres.js';
import type { ServerProcess } from './server-process.js';

const USUAL_POSTGRES_PORT = 5432;
const USUAL_KAFKA_PORT = 9092;

export interface Backends {
  databaseUrl: string;
  /** Comma-separated; null where Kafka cannot be had. */
  kafkaBrokers: string | null;
}

/** Postgres and Kafka in one folder, each unless one is given. */
export class LocalServers {
  private readonly servers: ServerProcess[] = [];

  constructor(
    private readonly folder: string,
    private readonly onCrash: (fault: UserError) => void,
  ) {}

  /** Whether it resolves or rejects, nothing is still starting afterwards. */
  async start(given: Partial<Backends>, stopped: AbortSignal): Promise<Backends> {
    const failed = new AbortController();
    const signal = AbortSignal.any([stopped, failed.signal]);
    const starts = [
      Promise.resolve(given.databaseUrl || this.startPostgres(signal)),
      Promise.resolve(given.kafkaBrokers || this.startKafka(signal)),
    ] as const;
    try {
      const [databaseUrl, kafkaBrokers] = await Promise.all(starts);
      return { databaseUrl, kafkaBrokers };
    } catch (error) {
      failed.abort();
      await Promise.allSettled(starts);
      throw error;
    }
  }

  async stop(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.stop()));
  }

  private async startPostgres(signal: AbortSignal): Promise<string> {
    const postgres = new LocalPostgres({ folder: this.folder, port: USUAL_POSTGRES_PORT });
    await this.adopt(postgres).start(signal);
    return postgres.url;
  }

  private async startKafka(signal: AbortSignal): Promise<string | null> {
    try {
      const installation = await findKafka(signal);
      const kafka = new LocalKafka({ installation, folder: this.folder, port: USUAL_KAFKA_PORT });
      await this.adopt(kafka).start(signal);
      return kafka.brokers.join(',');
    } catch (error) {
      if (!(error instanceof KafkaUnavailable)) throw error;
      process.stderr.write(`Taking events over HTTP only: ${error.message}\n`);
      return null;
    }
  }

  private adopt(server: ServerProcess): ServerProcess {
    server.onCrash = this.onCrash;
    this.servers.push(server);
    return server;
  }
}
