import type { Message } from 'kafkajs';

import { createKafka } from '../../src/kafka/kafkajs/client.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import type { Environment } from './hopledger.js';

export function kafkaOf(env: Environment) {
  return createKafka(kafkaSettings.parse({ brokers: env.KAFKA_BROKERS }));
}

/** Publishes to the topic in `env`. A string is a value without a key, so these go round the partitions. */
export async function publish(env: Environment, messages: readonly (string | Message)[]) {
  const producer = kafkaOf(env).producer({ allowAutoTopicCreation: false, retry: { retries: 8 } });
  await producer.connect();
  try {
    for (let at = 0; at < messages.length; at += 500) {
      const some = messages
        .slice(at, at + 500)
        .map((value) => (typeof value === 'string' ? { value } : value));
      await producer.send({ topic: env.HOPLEDGER_KAFKA_TOPIC!, messages: some });
    }
  } finally {
    await producer.disconnect();
  }
}
