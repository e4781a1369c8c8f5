import { randomBytes } from 'node:crypto';

import { describe } from '@jest/globals';

import { findKafka } from '../../src/local/kafka-jars.js';
import { LocalKafka, type KafkaOptions } from '../../src/local/kafka.js';
import { freePort } from '../../src/local/ports.js';
import { scratchFolder } from './scratch-folder.js';

/** The run's broker. Tests share it, so each uses topics and groups of its own. */
export const kafkaBrokers: string[] = process.env.TEST_KAFKA_BROKERS
  ? process.env.TEST_KAFKA_BROKERS.split(',')
  : [];

/** Skips where Kafka cannot be had. The global setup says why, and with CI=true it fails. */
export const describeWithKafka = kafkaBrokers.length ? describe : describe.skip;

/** A broker for one test to `stop`, `kill` and `start` again. The test must stop or kill it. */
export async function startPrivateKafka(options: Partial<KafkaOptions> = {}): Promise<LocalKafka> {
  const kafka = new LocalKafka({
    installation: await findKafka(),
    folder: await scratchFolder(),
    heap: '320m',
    ...options,
  });
  await kafka.start();
  return kafka;
}

/** Three brokers with Kafka's own timeouts, in the order of their ids. The test must kill them. */
export async function startKafkaCluster(): Promise<LocalKafka[]> {
  const clusterId = randomBytes(16).toString('base64url');
  const controllerPorts = [await freePort(), await freePort(), await freePort()];
  const properties = { 'min.insync.replicas': '2', 'log.cleaner.dedupe.buffer.size': '4194304' };
  return Promise.all(
    [1, 2, 3].map((nodeId) =>
      startPrivateKafka({ properties, quorum: { clusterId, nodeId, controllerPorts } }),
    ),
  );
}
