// Encoding is most of a producer's work, and would take half a core from what is measured.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { connect, type Socket } from 'node:net';

import { Partitioners, type PartitionMetadata } from 'kafkajs';

import { groupBy } from '../../src/correlation/support/lists.js';
import type { SimulatedEvent } from '../../src/simulation/simulation.js';

const require = createRequire(import.meta.url);
const produce = require('kafkajs/src/protocol/requests/produce/v7/request') as (
  options: object,
) => object;
const encode = require('kafkajs/src/protocol/request') as (
  options: object,
) => Promise<{ buffer: Buffer }>;

/** Sends Produce requests that were encoded beforehand to the only broker. */
export class PreparedProducer {
  private readonly partitioner = Partitioners.DefaultPartitioner();
  private readonly partitionMetadata: PartitionMetadata[];
  private socket: Socket | undefined;

  constructor(
    private readonly broker: string,
    private readonly topic: string,
    partitions: number,
  ) {
    this.partitionMetadata = new Array<PartitionMetadata>(partitions);
  }

  /** One request, keyed by Call-ID. */
  async prepare(events: readonly SimulatedEvent[]): Promise<Buffer> {
    const { topic } = this;
    const byPartition = groupBy(
      events.map(({ callId, json }) => ({ key: callId, value: json })),
      ({ key }) => this.partitionOf(key),
    );
    const partitions = [...byPartition].map(([partition, messages]) => ({ partition, messages }));
    const request = produce({ acks: -1, timeout: 30_000, topicData: [{ topic, partitions }] });
    return Buffer.from((await encode({ correlationId: 0, clientId: 'bench', request })).buffer);
  }

  /** Answers are not read: the totals show whether all arrived. */
  async connect(): Promise<void> {
    const { hostname, port } = new URL(`kafka://${this.broker}`);
    this.socket = connect({ host: hostname, port: Number(port), noDelay: true }).resume();
    await once(this.socket, 'connect');
  }

  send(request: Buffer): void {
    this.socket?.write(request);
  }

  close(): void {
    this.socket?.destroy();
  }

  private partitionOf(key: string): number {
    const { topic, partitionMetadata } = this;
    return this.partitioner({ topic, partitionMetadata, message: { key, value: null } });
  }
}
