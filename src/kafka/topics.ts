import type { Admin } from 'kafkajs';

import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import { sleep } from '../support/loop.js';
import { deniedIn, errorTypeOf, withMissingAcl } from './errors.js';
import type { KafkaSettings } from './settings.js';

const NEW_TOPIC_TRIES = 25;
const NEW_TOPIC_PAUSE_MS = 200;

/** Makes the topic if it is missing. One made by the broker on first use has a single partition. */
export async function ensureTopic(
  admin: Admin,
  { topic, partitions, replicationFactor }: KafkaSettings,
): Promise<void> {
  if (await exists(admin, topic)) return;
  const making = admin.createTopics({
    // Waiting fails at once on a broker that has not yet heard of the new topic.
    waitForLeaders: false,
    topics: [
      {
        topic,
        numPartitions: partitions,
        replicationFactor:
          replicationFactor ?? Math.min(3, (await admin.describeCluster()).brokers.length),
        // Compaction by Call-ID would keep one event of each call.
        configEntries: [{ name: 'cleanup.policy', value: 'delete' }],
      },
    ],
  });
  const created = await making.catch((error: unknown) => {
    const [cause] = (error as { errors?: unknown[] }).errors ?? [];
    if (cause && !deniedIn(cause)) throw new Error(`the topic cannot be made: ${messageOf(cause)}`);
    throw withMissingAcl(error, { TOPIC: `Create on the topic ${topic}` });
  });
  if (created) log.info({ topic, partitions }, 'made the Kafka topic');
  for (let tries = 1; ; tries++) {
    try {
      await admin.fetchTopicOffsets(topic);
      return;
    } catch (error) {
      if (tries === NEW_TOPIC_TRIES) throw error;
    }
    await sleep(NEW_TOPIC_PAUSE_MS);
  }
}

/** What a partition holds: from `low` up to, and without, `high`. */
export interface Watermarks {
  readonly low: bigint;
  readonly high: bigint;
}

/** By partition. */
export async function fetchWatermarks(
  admin: Admin,
  topic: string,
): Promise<Map<number, Watermarks>> {
  const offsets = await admin.fetchTopicOffsets(topic);
  return new Map(
    offsets.map(({ partition, low, high }) => [
      partition,
      { low: BigInt(low), high: BigInt(high) },
    ]),
  );
}

/** By name: a list of all topics leaves out those that the ACLs hide, and fails if any is offline. */
async function exists(admin: Admin, topic: string): Promise<boolean> {
  try {
    await admin.fetchTopicMetadata({ topics: [topic] });
    return true;
  } catch (error) {
    if (errorTypeOf(error) === 'UNKNOWN_TOPIC_OR_PARTITION') return false;
    throw withMissingAcl(error, { TOPIC: `Read or Write on the topic ${topic}` });
  }
}
