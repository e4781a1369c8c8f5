import { expect } from '@jest/globals';
import kafkajs, { type Admin } from 'kafkajs';
import pg from 'pg';

import { eventually } from '../../support/eventually.js';
import type { Environment } from '../../support/hopledger.js';
import { queryOnce } from '../../support/postgres.js';
import { kafkaOf } from '../../support/publish.js';
import type { Service } from '../../support/service.js';

/** Many small transactions, so that a fault has work to strike. */
export const SMALL_BATCHES = { HOPLEDGER_KAFKA_BATCH_SIZE: '50' };

/** The sum of the stored offsets. */
export async function offsetsRead({ env }: Service): Promise<number> {
  const sum = 'SELECT coalesce(sum(next_offset), 0)::integer AS read FROM ledger.kafka_offsets';
  return (await queryOnce(env.DATABASE_URL!, sum))[0].read;
}

export function untilRead(service: Service, offsets: number): Promise<void> {
  return eventually(async () => expect(await offsetsRead(service)).toBe(offsets));
}

/** Keeps batches from storing their offsets, and so from committing, until it is released. */
export async function holdCommits({ env }: Service) {
  const client = new pg.Client(env.DATABASE_URL).on('error', () => undefined);
  await client.connect();
  await client.query('BEGIN; LOCK TABLE ledger.kafka_offsets IN SHARE MODE');
  const waiting = `SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
    WHERE d.datname = current_database() AND l.relation = 'ledger.kafka_offsets'::regclass AND NOT l.granted`;
  return {
    /** Resolves once a batch's transaction is open and waiting. */
    untilMidBatch: () =>
      eventually(async () => expect((await client.query(waiting)).rowCount).toBeGreaterThan(0)),
    release: () => client.end(),
  };
}

export async function withAdmin<T>(env: Environment, use: (admin: Admin) => Promise<T>) {
  const admin = kafkaOf(env).admin();
  await admin.connect();
  try {
    return await use(admin);
  } finally {
    await admin.disconnect();
  }
}

/** Replaces the topic's own settings, and waits until the broker has them. */
export function setTopic(env: Environment, settings: Record<string, string>): Promise<void> {
  const topic = { type: kafkajs.ConfigResourceTypes.TOPIC, name: env.HOPLEDGER_KAFKA_TOPIC! };
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
  return withAdmin(env, async (admin) => {
    await admin.alterConfigs({ validateOnly: false, resources: [{ ...topic, configEntries }] });
    await eventually(async () => {
      const described = await admin.describeConfigs({ includeSynonyms: false, resources: [topic] });
      const entries = described.resources[0]!.configEntries;
      expect(
        Object.fromEntries(entries.map((one) => [one.configName, one.configValue])),
      ).toMatchObject(settings);
    });
  });
}

/** Waits until /readyz refuses for that reason. */
export function untilNotReady(service: Service, reason: RegExp): Promise<void> {
  return eventually(async () => {
    const response = await service.fetch('/readyz');
    const { detail }: any = await response.json();
    expect([response.status, detail]).toEqual([503, expect.stringMatching(reason)]);
  });
}

export const untilReady = (service: Service) => eventually(() => service.get('/readyz'));

/** The sum of a metric over its labels. */
export async function metricOf(service: Service, name: string): Promise<number> {
  const text = await (await service.fetch('/metrics')).text();
  expect(text).toContain(`# TYPE ${name.replace(/_sum$/, '')} `);
  const values = text.matchAll(new RegExp(`^${name}(?:{.*})? (\\S+)$`, 'gm'));
  return [...values].reduce((sum, [, value]) => sum + Number(value), 0);
}

/** The entries of the service's log that have this message. */
export function logged(service: Service, message: string): any[] {
  return service.log
    .split('\n')
    .filter((line) => line.includes(`"msg":"${message}`))
    .map((line) => JSON.parse(line));
}
