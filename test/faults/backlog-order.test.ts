// A member on its own, with a real broker, and a writer that only takes notes.
import { afterEach, expect, it } from '@jest/globals';
import type { Message } from 'kafkajs';

import type { ConsumedBatch } from '../../src/ingest/consumer/batcher.js';
import { createKafka } from '../../src/kafka/kafkajs/client.js';
import { ensureTopic } from '../../src/kafka/topics.js';
import { CompactionGuard } from '../../src/ingest/consumer/topic-guards.js';
import { GroupMember } from '../../src/ingest/consumer/group-member.js';
import type { Positions } from '../../src/ingest/consumer/positions.js';
import { FetchBuffer } from '../../src/ingest/fetch/fetch-buffer.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment } from '../support/service.js';
import { withAdmin } from './support/probes.js';

const BATCH_SIZE = 500;
const COUNT = 24_000;
const START = Date.UTC(2026, 0);

// The wait for a slow partition never runs out here, or the order would depend on the machine's load.
const { oldest } = FetchBuffer.prototype;
FetchBuffer.prototype.oldest = function () {
  for (const queue of this.queues.values()) queue.emptySince = Date.now();
  return oldest.call(this);
};

describeWithKafka('a backlog', () => {
  let closed: AbortController;
  let member: GroupMember;
  afterEach(async () => {
    await member.drain();
    await member.leave();
    closed.abort();
  });

  /** Publishes numbered records, far more than one fetch holds, and gives the batches read. */
  async function readBack(
    place: (number: number) => Partial<Message>,
    partitions = 6,
  ): Promise<ConsumedBatch[]> {
    const env = kafkaEnvironment();
    const { KAFKA_BROKERS: brokers, HOPLEDGER_KAFKA_TOPIC: topic } = env;
    const settings = kafkaSettings.parse({
      brokers,
      topic,
      groupId: topic,
      partitions,
      batchSize: BATCH_SIZE,
    });
    await withAdmin(env, (admin) => ensureTopic(admin, settings));
    const numbered = (number: number) => ({ value: `${number}`.padEnd(600), ...place(number) });
    await publish(env, [...Array(COUNT).keys()].map(numbered));

    const batches: ConsumedBatch[] = [];
    const faults: unknown[] = [];
    const fromStart = {
      resume: async (all: number[]) => new Map(all.map((one) => [one, { next: 0n, digest: null }])),
    };
    closed = new AbortController();
    const kafka = createKafka(settings, closed.signal);
    member = new GroupMember(kafka, settings, {
      positions: fromStart as unknown as Positions,
      compaction: new CompactionGuard(kafka.admin(), settings.topic),
      checkGroup: async () => undefined,
      write: async (batch) => (batches.push(batch), batch.advances),
      fail: (fault) => faults.push(fault),
    });
    member.join();
    await eventually(() => {
      const committed = [...member.committed().values()].reduce((sum, next) => sum + next, 0n);
      expect([faults, Number(committed), member.isIdle]).toEqual([[], COUNT, true]);
    });
    return batches;
  }

  /** How far the record that moved most is from where it was published. */
  function disorderOf(batches: ConsumedBatch[]): number {
    const numbers = batches.flatMap(({ records }) =>
      records.map(({ bytes }) => Number(`${bytes}`)),
    );
    expect(new Set(numbers).size).toBe(COUNT);
    return numbers.reduce((most, number, at) => Math.max(most, Math.abs(number - at)), 0);
  }

  it('is handed on by time, from busy, quiet and idle partitions, until it has ended', async () => {
    const batches = await readBack((number) => ({
      partition: [0, 0, 0, 0, 0, 0, 1, 1, 1, 2][number % 10]!,
      timestamp: `${START + Math.floor(number / 50)}`,
    }));
    expect(disorderOf(batches)).toBeLessThan(2 * BATCH_SIZE);
    const flags = batches.map(({ isBehind }) => Number(isBehind)).join('');
    expect(flags).toMatch(/^1{40,}0{1,3}$/);
  });

  it('keeps its order over many partitions, whose batches are too large for a fetch', async () => {
    const batches = await readBack(
      (number) => ({ partition: Math.floor(number / 250) % 48, timestamp: `${START + number}` }),
      48,
    );
    expect(disorderOf(batches)).toBeLessThan(2 * BATCH_SIZE);
  });

  it('is taken evenly from partitions whose timestamps are all the same', async () => {
    const batches = await readBack((number) => ({ partition: number % 6, timestamp: `${START}` }));
    expect(disorderOf(batches)).toBeLessThan(2 * BATCH_SIZE);
  });
});
