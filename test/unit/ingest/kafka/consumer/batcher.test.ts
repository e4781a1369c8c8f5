import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';

import { Batcher, type ConsumedBatch } from '../../../../../src/ingest/kafka/consumer/batcher.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('a batch of a backlog', () => {
  const FLUSH = { records: [], advances: [], load: 'light' };
  let written: ConsumedBatch[];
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
    expect([written.map(({ load }) => load), batcher.isIdle]).toEqual([['backlog'], false]);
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

it('a load is heavy from 4,000 events a second, and is flushed when they stop', async () => {
  const loads: string[] = [];
  const batcher = new Batcher(
    2000,
    () => false,
    async ({ load }) => void loads.push(load),
  );
  const lastLoadAt = async (rate: number) => {
    const records = Array(rate / 10).fill({ bytes: Buffer.alloc(0) });
    for (let tenth = 0; tenth < 30; tenth++) {
      batcher.add(records, { partition: 0, from: 0n, next: 1n, digest: 'd' });
      await jest.advanceTimersByTimeAsync(100);
    }
    return loads.at(-1);
  };
  expect([await lastLoadAt(3000), await lastLoadAt(5000), await lastLoadAt(3000)]).toEqual([
    'light',
    'heavy',
    'heavy',
  ]);
  await jest.advanceTimersByTimeAsync(1000);
  expect([loads.at(-1), batcher.isIdle]).toEqual(['light', true]);
});
