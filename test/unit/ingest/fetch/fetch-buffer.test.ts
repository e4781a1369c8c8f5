import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';

import { FetchBuffer } from '../../../../src/ingest/fetch/fetch-buffer.js';
import { PartitionQueue } from '../../../../src/ingest/fetch/partition-queue.js';
import type { RecordBatch } from '../../../../src/kafka/records/record-batch.js';
import { answer, batchAt, START } from './responses.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('the merge', () => {
  let buffer: FetchBuffer;
  function queued(batches: RecordBatch[], end: bigint): PartitionQueue {
    const queue = new PartitionQueue('topic', buffer.queues.size, START);
    queue.add(answer(queue.fetched, batches, end));
    buffer.queues.set(queue.partition, queue);
    return queue;
  }
  beforeEach(() => void (buffer = new FetchBuffer(100)));

  it('waits under a backlog for a slow partition, but not for long', async () => {
    const ready = queued([await batchAt(0)], 5000n);
    queued([], 5000n);
    expect(buffer.oldest()).toBe(250);
    jest.advanceTimersByTime(250);
    expect(buffer.oldest()).toBe(ready);
  });

  it.each([
    ['an idle partition', 5000n, 0n],
    ['any partition when live', 1n, 1n],
  ])('does not wait for %s', async (_, end, otherEnd) => {
    const ready = queued([await batchAt(0)], end);
    queued([], otherEnd);
    expect(buffer.oldest()).toBe(ready);
  });

  it('is not held back by one batch from a clock that is ahead', async () => {
    queued([await batchAt(0, 20)], 1n);
    const skewed = queued([await batchAt(0, 3_000_000), await batchAt(1, 10)], 2n);
    expect(buffer.oldest()).toBe(skewed);
  });

  it('fetches no more once large batches have filled its memory', async () => {
    const large = await batchAt(0, 1, Buffer.alloc(1024 * 1024));
    const empty = queued([], 1n);
    expect(buffer.withRoom([0])).toEqual([empty]);
    for (let count = 0; count < 24; count++) queued([large], 1n);
    expect(buffer.withRoom([0])).toEqual([]);
  });

  it('counts a backlog in events, where one offset holds hundreds', async () => {
    const packets = Buffer.from('HEP3\0\x0c\0\0\0\x0f\0\x06'.repeat(300), 'latin1');
    const batches = await Promise.all([...Array(9).keys()].map((at) => batchAt(at, 1, packets)));
    const queue = queued(batches, 9n);
    const flags = [];
    while (!queue.isEmpty) {
      await buffer.take(queue, 100);
      flags.push(Number(buffer.isBehind));
    }
    expect(flags.join('')).toBe('111111110');
  });
});
