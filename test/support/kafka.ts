import { describe } from '@jest/globals';

import { findKafka } from '../../src/local/kafka-jars.js';
import { LocalKafka, type KafkaOptions } from '../../src/local/kafka.js';
import { scratchFolder } from './scratch-folder.js';

/** The run's broker. Tests share it, so each uses topics and groups of its own. */
export const kafkaBrokers: string[] = process.env.TEST_KAFKA_BROKERS
  ? process.env.TEST_KAFKA_BROKERS.split(',')
  : [];

/** Skips where Kafka cannot be had. The global setup says why, and with CI=true it fails. */
export const describeWithKafka = kafkaBrokers.length ? describe : describe.skip;

/** A broker for one test to `stop`, `kill` and `start` again. The test must stop or kill it. */
export async function startPrivateKafka(
  options: Pick<KafkaOptions, 'listeners' | 'properties' | 'formatFlags'> = {},
): Promise<LocalKafka> {
  const kafka = new LocalKafka({
    installation: await findKafka(),
    folder: await scratchFolder(),
    ...options,
  });
  await kafka.start();
  return kafka;
}
