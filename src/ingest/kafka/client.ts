import './kafkajs/patches.js';

import { readFileSync } from 'node:fs';
import { createSecureContext, type ConnectionOptions } from 'node:tls';

import kafkajs, { type Admin, type Kafka, type SASLOptions } from 'kafkajs';

import { messageOf, UserError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { sleep } from '../../support/loop.js';
import { socketsUntil } from './kafkajs/sockets.js';
import { inOrderOfHealth, REQUEST_TIMEOUT_MS } from './kafkajs/timeouts.js';
import type { KafkaSettings } from './settings.js';

const NEW_TOPIC_TRIES = 25;
const NEW_TOPIC_PAUSE_MS = 200;

// The default partitioner is Java's, which is what the warning offers to leave.
process.env.KAFKAJS_NO_PARTITIONER_WARNING ??= '1';

/** A client. When `until` aborts, all its connections are cut. */
export function createKafka(settings: KafkaSettings, until?: AbortSignal): Kafka {
  const { saslMechanism: mechanism, saslUsername: username, saslPassword: password } = settings;
  return new kafkajs.Kafka({
    clientId: 'hopledger',
    brokers: () => inOrderOfHealth(settings.brokers),
    ssl: tlsOf(settings),
    sasl: mechanism && ({ mechanism, username, password } as SASLOptions),
    ...(until && { socketFactory: socketsUntil(until) }),
    connectionTimeout: 5000,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // Few and quick: callers start afresh and say why, which long retries would hide.
    retry: { retries: 3, initialRetryTime: 200, maxRetryTime: 1000 },
    logLevel: kafkajs.logLevel.WARN,
    logCreator: () => (entry) => log.debug({ kafkajs: entry.log.message }, 'from the Kafka client'),
  });
}

/** Makes the topic if it is missing. One made by the broker on first use has a single partition. */
export async function ensureTopic(
  admin: Admin,
  { topic, partitions, replicationFactor }: KafkaSettings,
): Promise<void> {
  if (await exists(admin, topic)) return;
  const created = await admin.createTopics({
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
    if ((error as { type?: string }).type === 'UNKNOWN_TOPIC_OR_PARTITION') return false;
    throw error;
  }
}

function tlsOf({
  tls,
  tlsCaFile,
  tlsCertFile,
  tlsKeyFile,
}: KafkaSettings): ConnectionOptions | false {
  if (!tls && !tlsCaFile && !tlsCertFile) return false;
  try {
    const [ca, cert, key] = [tlsCaFile, tlsCertFile, tlsKeyFile].map((file) =>
      file ? readFileSync(file) : undefined,
    );
    return { secureContext: createSecureContext({ ca, cert, key }) };
  } catch (error) {
    throw new UserError(`cannot use the Kafka TLS files: ${messageOf(error)}`);
  }
}
