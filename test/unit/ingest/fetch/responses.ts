import type { FetchPosition } from '../../../../src/ingest/fetch/fetch-position.js';
import { splitBatches, type RecordBatch } from '../../../../src/kafka/records/record-batch.js';
import { encodeBatch } from '../../kafka/records/encode-batch.js';

export const START = { next: 0n, digest: null };

export async function batchAt(
  firstOffset: number,
  firstTimestamp = 1,
  value: string | Buffer = 'event',
) {
  return splitBatches(await encodeBatch([{ value }], { firstOffset, firstTimestamp }))[0]!;
}

/** Answers the next request with these batches, from a log that ends at `end`. */
export function answer(
  position: FetchPosition,
  batches: RecordBatch[],
  end: bigint,
  logStart = 0n,
) {
  const response = { batches, logStart, highWatermark: end, lastStable: end };
  return position.accept(position.request(1000), response);
}
