import { randomUUID } from 'node:crypto';

import { afterAll, expect } from '@jest/globals';

import { eventually } from './eventually.js';
import { spawnHopledger, type Environment } from './hopledger.js';
import { kafkaBrokers } from './kafka.js';
import { createDatabase, queryOnce } from './postgres.js';

const running = new Set<Service>();

afterAll(() => Promise.all([...running].map((service) => service.stop('SIGKILL'))));

/** The settings for a topic and a consumer group that no other test uses. */
export function kafkaEnvironment(brokers: readonly string[] = kafkaBrokers): Environment {
  const name = `test-${randomUUID()}`;
  return {
    KAFKA_BROKERS: brokers.join(),
    HOPLEDGER_KAFKA_TOPIC: name,
    HOPLEDGER_KAFKA_GROUP_ID: name,
    HOPLEDGER_KAFKA_SESSION_TIMEOUT: '6s',
  };
}

/** A real `hopledger serve` process. Any that is left is killed when the test file ends. */
export class Service {
  url = '';
  /** Sent with every request. */
  headers: Record<string, string> = {};
  readonly process: ReturnType<typeof spawnHopledger>;

  private constructor(
    readonly env: Environment,
    main?: string,
  ) {
    this.process = spawnHopledger(['serve'], env, main);
    running.add(this);
  }

  /** On a fresh database unless `env` names one. Pass `service.env` for another instance. */
  static async start(
    env: Environment = {},
    { ready = true, main }: { ready?: boolean; main?: string } = {},
  ): Promise<Service> {
    const DATABASE_URL = env.DATABASE_URL ?? (await createDatabase());
    const service = new Service(
      { PORT: '0', HOPLEDGER_SETTLE_AFTER: '1s', ...env, DATABASE_URL },
      main,
    );
    const url = await eventually(() => {
      if (service.process.child.exitCode !== null) return null;
      return /"url":"([^"]+)"/.exec(service.log)![1]!;
    });
    if (!url) throw new Error(`the service did not start:\n${service.log}`);
    service.url = url;
    if (ready) await eventually(() => service.get('/readyz'));
    return service;
  }

  get log(): string {
    return this.process.output.stderr;
  }

  /** Resolves to the exit status. */
  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    running.delete(this);
    this.process.child.kill(signal);
    return this.process.exited;
  }

  fetch(path: string, init: RequestInit = {}): Promise<Response> {
    return fetch(this.url + path, { ...init, headers: { ...this.headers, ...init.headers } });
  }

  /** The JSON of a response that must be a success. */
  async get(path: string, init?: RequestInit): Promise<any> {
    const response = await this.fetch(path, init);
    const text = await response.text();
    if (!response.ok) throw new Error(`${path} gave ${response.status}: ${text}`);
    return JSON.parse(text);
  }

  /** Posts events, given as JSON text or objects. */
  post(events: readonly (string | object)[]): Promise<any> {
    const body = events
      .map((event) => (typeof event === 'string' ? event : JSON.stringify(event)))
      .join('\n');
    return this.get('/v1/events', { method: 'POST', body });
  }

  /** Every session that matches, by start. */
  async sessions(filter: Record<string, string> = {}): Promise<any[]> {
    const sessions = [];
    for (let after: string | null | undefined; after !== null;) {
      const page: any = await this.get(
        `/v1/sessions?${new URLSearchParams({ limit: '1000', ...filter, ...(after && { after }) })}`,
      );
      sessions.push(...page.items);
      after = page.next;
    }
    return sessions;
  }

  /** Waits until exactly `count` sessions match and all have settled. */
  settledSessions(count: number, filter: Record<string, string> = {}): Promise<any[]> {
    return eventually(async () => {
      const sessions = await this.sessions(filter);
      expect([sessions.length, sessions.filter((session) => session.settled).length]).toEqual([
        count,
        count,
      ]);
      return sessions;
    });
  }

  /** The whole billing feed. */
  async records(): Promise<any[]> {
    const records = [];
    for (let after = '0'; ;) {
      const page = await this.get(`/v1/records?limit=1000&after=${after}`);
      if (page.items.length === 0) return records;
      records.push(...page.items);
      after = page.next;
    }
  }

  sql(text: string, values?: unknown[]): Promise<any[]> {
    return queryOnce(this.env.DATABASE_URL!, text, values);
  }
}
