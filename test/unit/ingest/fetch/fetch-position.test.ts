import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';

import { FetchPosition, LogChangedError } from '../../../../src/ingest/fetch/fetch-position.js';
import type { RecordBatch } from '../../../../src/kafka/records/record-batch.js';
import { answer, batchAt, START } from './responses.js';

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
