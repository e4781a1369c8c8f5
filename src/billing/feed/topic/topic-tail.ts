// Reads the end of the feed's topic without a consumer group, which would need ACLs and a rebalance.
import type { Kafka } from 'kafkajs';

import { FetchClient, readBatch, type RecordBatch, type Watermarks } from '../../../kafka/index.js';
import type { FeedCursor } from '../../../ledger/positions/feed-checkpoints.js';
import { cursorAt, feedRecordSchema } from '../../../ledger/read/feed-queries.js';

/** Only one partition has an order. */
export const PARTITION = 0;

const FETCH_WAIT_MS = 1000;
const FETCH_BYTES = 1024 * 1024;
const STEP_BACK = 500n;

const placeSchema = feedRecordSchema.pick({ sequence: true, recordedAt: true });

/** The last record of the feed that was committed within those offsets. */
export async function lastCommitted(
  kafka: Kafka,
  topic: string,
  { low, high }: Watermarks,
): Promise<FeedCursor | undefined> {
  if (low === high) return undefined;
  const client = new FetchClient(kafka, topic);
  const [[leader] = ['']] = await client.leadersOf([PARTITION]);
  const fetchFrom = async (offset: bigint): Promise<readonly RecordBatch[]> => {
    const request = { partition: PARTITION, offset, maxBytes: FETCH_BYTES };
    const batches = (await client.fetch(leader, [request], FETCH_WAIT_MS)).get(PARTITION)?.batches;
    if (batches?.some(({ next }) => next > offset)) return batches;
    throw new Error(`another producer's open transaction hides the end of the topic ${topic}`);
  };

  for (let end = high; end > low; end -= STEP_BACK) {
    let last: FeedCursor | undefined;
    for (let at = end - STEP_BACK > low ? end - STEP_BACK : low; at < end;) {
      for (const batch of await fetchFrom(at)) {
        for await (const { records } of readBatch(topic, batch, at, Number(STEP_BACK)))
          for (const { bytes } of records) last = cursorOf(bytes) ?? last;
        at = batch.next;
      }
    }
    if (last) return last;
  }
  return undefined;
}

/** Undefined for what someone else has put there. */
function cursorOf(value: Buffer): FeedCursor | undefined {
  try {
    return cursorAt(placeSchema.parse(JSON.parse(value.toString())));
  } catch {
    return undefined;
  }
}
