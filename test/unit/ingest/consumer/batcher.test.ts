import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';

import { Batcher, type ConsumedBatch } from '../../../../src/ingest/consumer/batcher.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('a batch of a backlog', () => {
  const FLUSH = { records: [], advances: [], isBehind: false };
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
    expect([written.map(({ isBehind }) => isBehind), batcher.isIdle]).toEqual([[true], false]);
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
