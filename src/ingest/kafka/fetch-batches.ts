// Makes kafkajs 2.2.4 hand over record batches unopened. Left to itself it decompresses a whole
// fetch at once, overflows its stack on a large batch, stalls on an empty one, and lets aborted
// records through when two producers' transactions overlap.
import { createRequire } from 'node:module';

import type { Batch } from 'kafkajs';

import { markAborted, RecordBatch, splitBatches, type AbortedTransaction } from './record-batch.js';

interface PartitionData {
  messages: RecordBatch[];
  abortedTransactions?: AbortedTransaction[];
}

interface Broker {
  fetch: (
    this: Broker,
    request: unknown,
  ) => Promise<{ responses: { partitions: PartitionData[] }[] }>;
}

const require = createRequire(import.meta.url);

// Every version of the fetch response since Kafka 0.11 loads this module when it is first used.
const path = require.resolve('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');
require(path);
Object.assign(require.cache[path] ?? {}, {
  exports(decoder: { readBytes(): Buffer | null }): RecordBatch[] {
    const bytes = decoder.readBytes();
    return bytes ? splitBatches(bytes) : [];
  },
});

const { prototype } = require('kafkajs/src/broker') as { prototype: Broker };
const { fetch } = prototype;
prototype.fetch = async function (request) {
  const result = await fetch.call(this, request);
  for (const data of result.responses.flatMap(({ partitions }) => partitions))
    markAborted(data.messages, data.abortedTransactions?.splice(0) ?? []);
  return result;
};

/** What was fetched from one partition, and the offset that was asked for. */
export function fetched(batch: Batch): { from: bigint; batches: RecordBatch[] } {
  const { fetchedOffset, messages } = batch as unknown as PartitionData & { fetchedOffset: string };
  if (!(messages[0] instanceof RecordBatch)) throw new Error('Kafka 0.11 or later is needed');
  return { from: BigInt(fetchedOffset), batches: messages };
}
