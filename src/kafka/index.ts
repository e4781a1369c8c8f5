// The Kafka client, for the consumer, the bridge, the feed and the simulator.
export { deniedIn, isTooLarge, needing, withMissingAcl } from './errors.js';
export { BATCH_BYTES, EventProducer, type Addressed } from './event-producer.js';
export { ALL_REPLICAS, createKafka } from './kafkajs/client.js';
export {
  FetchClient,
  type PartitionRequest,
  type PartitionResponse,
} from './kafkajs/fetch-client.js';
export { readBatch, type Slice } from './records/read-batch.js';
export type { RecordBatch } from './records/record-batch.js';
export { ensureTopic, fetchWatermarks, type Watermarks } from './topics.js';
