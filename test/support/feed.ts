import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from '@jest/globals';
import kafkajs from 'kafkajs';

import { Call } from './call.js';
import { eventually } from './eventually.js';
import type { Environment } from './hopledger.js';
import type { Service } from './service.js';

/** The events of that many whole calls, whose icids are `name` and a number. */
export function calls(name: string, count: number) {
  return Array.from({ length: count }, (_, at) => `${name}${at}`).flatMap(
    (id, at) =>
      new Call({ callId: id, icid: id, from: `sip:${id}@home1.example`, path: ['scscf'] }).talk(
        at * 100,
        60,
      ).events,
  );
}

/** Places calls, and waits until the feed has them. */
export async function feedCalls(service: Service, name: string, count: number) {
  const end = async () =>
    Number((await service.sql('SELECT last_sequence FROM ledger.feed'))[0].last_sequence);
  const before = await end();
  await service.post(calls(name, count));
  await eventually(async () => expect(await end()).toBe(before + count));
}

export const plainKafka = ({ KAFKA_BROKERS = '' }: Environment) =>
  new kafkajs.Kafka({ brokers: KAFKA_BROKERS.split(','), logLevel: kafkajs.logLevel.NOTHING });

/** An ordinary read-committed consumer of the feed's topic, from its beginning. */
async function consumeFeed(env: Environment) {
  const consumer = plainKafka(env).consumer({ groupId: randomUUID(), maxWaitTimeInMs: 200 });
  const messages: { key: string; partition: number; item: any }[] = [];
  await consumer.connect();
  await eventually(() =>
    consumer.subscribe({ topic: env.HOPLEDGER_FEED_TOPIC!, fromBeginning: true }),
  );
  await consumer.run({
    autoCommit: false,
    eachMessage: async ({ partition, message: { key, value } }) =>
      void messages.push({ key: String(key), partition, item: JSON.parse(String(value)) }),
  });
  return { messages, stop: () => consumer.disconnect() };
}

/** Waits until the feed's topic holds as many items, and expects them to be these. */
export async function expectTopic(env: Environment, items: readonly any[]) {
  const { messages, stop } = await consumeFeed(env);
  try {
    await eventually(() => expect(messages.length).toBeGreaterThanOrEqual(items.length));
  } finally {
    await stop();
  }
  expect(messages).toEqual(items.map((item) => ({ key: item.session.id, partition: 0, item })));
}

export const csvFilesIn = (folder: string) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.csv'))
    .sort();

/** Moves the files away, as a billing system does. */
export function collect(from: string, to: string) {
  for (const name of csvFilesIn(from)) renameSync(join(from, name), join(to, name));
}

/** The rows of a folder's files, by column. Each file must be whole, and hold what its name says. */
export function rowsIn(folder: string): Record<string, string>[] {
  return csvFilesIn(folder).flatMap((name) => {
    const lines: string[][] = [[]];
    const text = readFileSync(join(folder, name), 'utf8');
    for (const [, quoted, bare, end] of text.matchAll(
      /(?:"((?:[^"]|"")*)"|([^,"\r]*))(,|\r\n)/gy,
    )) {
      lines.at(-1)!.push(bare ?? quoted!.replaceAll('""', '"'));
      if (end !== ',') lines.push([]);
    }
    const [header, ...rest] = lines.slice(0, -1) as [string[], ...string[][]];
    expect(rest.filter((cells) => cells.length !== header.length)).toEqual([]);
    const rows = rest.map((cells) =>
      Object.fromEntries(header.map((key, at) => [key, cells[at]!])),
    );
    const ends = [rows[0], rows.at(-1)].map((row) => row!.sequence!.padStart(15, '0'));
    expect(name).toBe(`feed-${ends.join('-')}.csv`);
    return rows;
  });
}

export const sequencesIn = (folder: string) => rowsIn(folder).map((row) => Number(row.sequence));

export const range = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);
