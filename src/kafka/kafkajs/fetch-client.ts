// Fetches without kafkajs's consumer, which gives every partition the same pace, decompresses a
// whole fetch at once, overflows its stack on a large batch, stalls on an empty one, and lets
// aborted records through when two producers' transactions overlap.
import { createRequire } from 'node:module';

import kafkajs, { type Cluster, type Kafka } from 'kafkajs';

import { needing } from '../errors.js';
import {
  markAborted,
  placeDamaged,
  splitBatches,
  type AbortedTransaction,
  type RecordBatch,
} from '../records/record-batch.js';
import { removeFormerMembers } from './patches.js';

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
  errorCode: number;
  highWatermark: bigint;
  lastStable: bigint;
  logStart: bigint;
  aborted: AbortedTransaction[];
  records: Buffer | null;
}

interface Answer {
  clientSideThrottleTime: number;
  responses: { topicName: string; partitions: PartitionData[] }[];
}

interface Decoder {
  forward(bytes: number): void;
  readInt16(): number;
  readInt32(): number;
  readInt64(): { toString(): string };
  readString(): string;
  readBytes(): Buffer | null;
  readArray<T>(read: () => T): T[];
}

interface Protocol {
  request: { apiVersion: number };
  response: object;
}

interface Broker {
  lookupRequest(apiKey: number, versions: unknown): (request: object) => Protocol;
  connectionPool: { send(protocol: Protocol): Promise<Answer> };
}

const FETCH = 1;
const READ_COMMITTED = 1;
const MAX_RESPONSE_BYTES = 6 * 1024 * 1024;

const require = createRequire(import.meta.url);
const Decoder = require('kafkajs/src/protocol/decoder') as new (bytes: Buffer) => Decoder;
const fetchVersions: unknown = require('kafkajs/src/protocol/requests/fetch');

/** Reads one topic's record batches, unopened, from their leaders. */
export class FetchClient {
  private cluster!: Cluster;
  private fetches = 0;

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
    // A broker fills its answer in the order asked, so the partitions take turns at the front.
    const first = this.fetches++ % requests.length;
    const partitions = [...requests.slice(first), ...requests.slice(0, first)].map(
      ({ partition, offset, maxBytes }) => ({ partition, fetchOffset: String(offset), maxBytes }),
    );
    const broker = (await this.cluster.findBroker({ nodeId })) as unknown as Broker;
    const usual = broker.lookupRequest(
      FETCH,
      fetchVersions,
    )({
      isolationLevel: READ_COMMITTED,
      maxWaitTime,
      minBytes: 1,
      maxBytes: MAX_RESPONSE_BYTES,
      topics: [{ topic: this.topic, partitions }],
      rackId: '',
    });
    const decode = (bytes: Buffer): Answer => decodeAnswer(bytes, usual.request.apiVersion);
    const { responses } = await needing(
      { TOPIC: `Read on the topic ${this.topic}` },
      broker.connectionPool.send({ ...usual, response: { ...usual.response, decode } }),
    );
    const asked = new Map(requests.map(({ partition, offset }) => [partition, offset]));
    const all = responses.flatMap((response) => response.partitions);
    return new Map(
      all.map((data) => [data.partition, responseOf(data, asked.get(data.partition) ?? 0n)]),
    );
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

/** https://kafka.apache.org/protocol#The_Messages_Fetch, up to version 11, the last that kafkajs asks in. */
function decodeAnswer(bytes: Buffer, version: number): Answer {
  if (version < 5) throw new Error('Kafka 0.11 or later is needed');
  const fields = new Decoder(bytes);
  const int64 = (): string => fields.readInt64().toString();
  const partitionData = (): PartitionData => {
    const data = {
      partition: fields.readInt32(),
      errorCode: fields.readInt16(),
      highWatermark: BigInt(int64()),
      lastStable: BigInt(int64()),
      logStart: BigInt(int64()),
      aborted: fields.readArray(() => ({ producerId: int64(), firstOffset: int64() })),
    };
    if (version >= 11) fields.forward(4); // the preferred replica
    return { ...data, records: fields.readBytes() };
  };
  const clientSideThrottleTime = fields.readInt32();
  if (version >= 7) fields.forward(6); // the fetch session's error and id
  const responses = fields.readArray(() => ({
    topicName: fields.readString(),
    partitions: fields.readArray(partitionData),
  }));
  return { clientSideThrottleTime, responses };
}

function responseOf(data: PartitionData, asked: bigint): PartitionResponse {
  const { records, aborted, logStart, highWatermark, lastStable } = data;
  // A copy, so that a partition that waits does not keep the whole response in memory.
  const batches = records ? splitBatches(Buffer.from(records)) : [];
  placeDamaged(batches, asked, highWatermark);
  markAborted(batches, aborted);
  return { batches, logStart, highWatermark, lastStable };
}
