import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';

import { Batcher, type Gathered } from '../../../src/ingest/kafka/batcher.js';
import { FetchBuffer } from '../../../src/ingest/kafka/fetch-buffer.js';
import { FetchPosition, LogChangedError } from '../../../src/ingest/kafka/fetch-position.js';
import { PartitionQueue } from '../../../src/ingest/kafka/partition-queue.js';
import { splitBatches, type RecordBatch } from '../../../src/ingest/kafka/record-batch.js';
import { encodeBatch } from './encode-batch.js';

const START = { next: 0n, digest: null };

async function batchAt(firstOffset: number, firstTimestamp = 1, value: string | Buffer = 'event') {
  return splitBatches(await encodeBatch([{ value }], { firstOffset, firstTimestamp }))[0]!;
}

/** Answers the next request with these batches, from a log that ends at `end`. */
function answer(position: FetchPosition, batches: RecordBatch[], end: bigint, logStart = 0n) {
  const response = { batches, logStart, highWatermark: end, lastStable: end };
  return position.accept(position.request(1000), response);
}

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('a fetch', () => {
  let position: FetchPosition;
  let first: RecordBatch;
  let second: RecordBatch;
  const offsetAsked = () => position.request(1000).offset;

  beforeEach(async () => {
    [first, second] = [await batchAt(0), await batchAt(1)];
    position = new FetchPosition(0, START);
    answer(position, [first], 1n);
  });

  it('is taken as it comes while traffic flows', () => {
    expect(answer(position, [second], 2n)).toEqual([second]);
  });

  it('is taken after a pause only together with the batch before it', async () => {
    jest.advanceTimersByTime(500);
    expect(answer(position, [second], 2n)).toEqual([]);
    expect(offsetAsked()).toBe(0n);
    const another = await batchAt(0, 1, 'of a new topic');
    expect(() => answer(position, [another, second], 2n)).toThrow(LogChangedError);
    expect(answer(position, [first, second], 2n)).toEqual([second]);
  });

  it('steps over the end of a segment, however slow the broker is', () => {
    answer(position, [], 2n);
    expect(answer(position, [first], 2n)).toEqual([]);
    expect(offsetAsked()).toBe(1n);
    jest.advanceTimersByTime(500);
    expect(answer(position, [second], 2n)).toEqual([second]);
  });

  it('does not ask for a batch that retention has taken', () => {
    jest.advanceTimersByTime(60_000);
    const emptied = { batches: [], logStart: 1n, highWatermark: 1n, lastStable: 1n };
    position.accept({ partition: 0, offset: 1n, maxBytes: 1 }, emptied);
    expect(offsetAsked()).toBe(1n);
    expect(answer(position, [second], 2n, 1n)).toEqual([second]);
  });
});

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

describe('a batch of a backlog', () => {
  const FLUSH = { records: [], advances: [], isBacklog: false };
  let written: Gathered[];
  let batcher: Batcher;

  beforeEach(async () => {
    written = [];
    batcher = new Batcher(
      10,
      () => true,
      async (batch) => void written.push(batch),
    );
    batcher.add([], { partition: 0, from: 0n, next: 1n, digest: 'd' });
    await jest.advanceTimersByTimeAsync(100);
    expect([written.map(({ isBacklog }) => isBacklog), batcher.isIdle]).toEqual([[true], false]);
  });

  it('is flushed, once, if nothing follows it', async () => {
    await jest.advanceTimersByTimeAsync(1000);
    expect([written.slice(1), batcher.isIdle]).toEqual([[FLUSH], true]);
  });

  it('is flushed, once, before its partitions are given up', async () => {
    await Promise.all([batcher.reset(), batcher.reset()]);
    expect(written.slice(1)).toEqual([FLUSH]);
    await jest.advanceTimersByTimeAsync(1000);
    expect(written).toHaveLength(2);
  });
});
