// Fetches without kafkajs's consumer, which gives every partition the same pace, decompresses a
// whole fetch at once, overflows its stack on a large batch, stalls on an empty one, and lets
// aborted records through when two producers' transactions overlap.
import { createRequire } from 'node:module';

import kafkajs, { type Cluster, type Kafka } from 'kafkajs';

import {
  markAborted,
  splitBatches,
  type AbortedTransaction,
  type RecordBatch,
} from '../records/record-batch.js';
import { removeFormerMembers } from './former-members.js';

export interface PartitionRequest {
  readonly partition: number;
  readonly offset: bigint;
  readonly maxBytes: number;
}

export interface PartitionResponse {
  readonly batches: readonly RecordBatch[];
  readonly logStart: bigint;
  readonly highWatermark: bigint;
  /** Where the first open transaction begins; with none, the high watermark. */
  readonly lastStable: bigint;
}

interface PartitionData {
  partition: number;
  messages: RecordBatch[];
  lastStartOffset?: string;
  highWatermark: string;
  lastStableOffset: string;
  abortedTransactions?: AbortedTransaction[];
}

const READ_COMMITTED = 1;
const MAX_RESPONSE_BYTES = 6 * 1024 * 1024;

const require = createRequire(import.meta.url);

// Every version of the fetch response since Kafka 0.11 loads this module when it is first used.
const path = require.resolve('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');
require(path);
Object.assign(require.cache[path] ?? {}, {
  exports(decoder: { readBytes(): Buffer | null }): RecordBatch[] {
    const bytes = decoder.readBytes();
    // A copy, so that a partition that waits does not keep the whole response in memory.
    return bytes ? splitBatches(Buffer.from(bytes)) : [];
  },
});

/** Reads one topic's record batches, unopened, from their leaders. */
export class FetchClient {
  private cluster!: Cluster;

  constructor(
    kafka: Kafka,
    private readonly topic: string,
  ) {
    // Only an assigner is given a consumer's connections. This consumer never runs.
    kafka.consumer({
      groupId: 'unused',
      allowAutoTopicCreation: false,
      partitionAssigners: [
        (context) => {
          this.cluster = context.cluster;
          return kafkajs.PartitionAssigners.roundRobin(context);
        },
      ],
    });
  }

  /** The partitions, by the node id of their leader. */
  async leadersOf(partitions: number[]): Promise<[nodeId: string, partitions: number[]][]> {
    await this.connect();
    await this.cluster.refreshMetadata();
    const leaders = this.cluster.findLeaderForPartitions(this.topic, partitions);
    if (Object.values(leaders).flat().length < partitions.length)
      throw new Error('a broker does not know all the partitions of the topic');
    return Object.entries(leaders);
  }

  async fetch(
    nodeId: string,
    requests: readonly PartitionRequest[],
    maxWaitTime: number,
  ): Promise<Map<number, PartitionResponse>> {
    const partitions = requests.map(({ partition, offset, maxBytes }) => ({
      partition,
      fetchOffset: String(offset),
      maxBytes,
    }));
    const broker = await this.cluster.findBroker({ nodeId });
    const { responses } = (await broker.fetch({
      isolationLevel: READ_COMMITTED,
      maxWaitTime,
      maxBytes: MAX_RESPONSE_BYTES,
      topics: [{ topic: this.topic, partitions }],
    })) as { responses: { partitions: PartitionData[] }[] };
    const all = responses.flatMap((response) => response.partitions);
    return new Map(all.map((data) => [data.partition, responseOf(data)]));
  }

  async removeFormerMembers(groupId: string): Promise<void> {
    await this.connect();
    await removeFormerMembers(this.cluster, groupId);
  }

  private async connect(): Promise<void> {
    await this.cluster.connect();
    await this.cluster.addTargetTopic(this.topic);
  }
}

function responseOf(data: PartitionData): PartitionResponse {
  if (data.lastStartOffset === undefined) throw new Error('Kafka 0.11 or later is needed');
  markAborted(data.messages, data.abortedTransactions ?? []);
  return {
    batches: data.messages,
    logStart: BigInt(data.lastStartOffset),
    highWatermark: BigInt(data.highWatermark),
    lastStable: BigInt(data.lastStableOffset),
  };
}
