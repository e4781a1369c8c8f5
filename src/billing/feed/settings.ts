import { z } from 'zod';

import type { ApiSettings } from '../../http/settings.js';
import type { KafkaSettings } from '../../kafka/settings.js';
import { UserError } from '../../support/errors.js';
import { flag, wholeNumber } from '../../support/setting-types.js';

export const sequence = wholeNumber(0, 999_999_999_999_999);

export const feedSettings = z.strictObject({
  topic: z
    .string()
    .regex(/^[\w.-]{1,249}$/, 'expected letters, digits, dots, dashes or underscores')
    .optional()
    .describe('A Kafka topic to publish the billing feed to, which is made if it is missing.'),
  startAfter: sequence
    .optional()
    .describe('The sequence after which an empty feed topic begins; by default the oldest kept.'),
  locations: flag
    .optional()
    .describe(
      "Whether the feed's topic and files show cells and lines; by default only without apiKeys.",
    ),
});

export interface FeedSettings extends Pick<ApiSettings, 'apiKeys'> {
  readonly feed: z.infer<typeof feedSettings>;
  readonly kafka: KafkaSettings;
}

/** Not part of the schema: `hopledger local` adds its brokers later, and `export` needs none. */
export function checkFeedTopic({ feed, kafka }: FeedSettings): void {
  if (feed.topic === undefined) return;
  if (kafka.brokers.length === 0)
    throw new UserError('feed.topic is set, but KAFKA_BROKERS is not');
  if (feed.topic === kafka.topic)
    throw new UserError('feed.topic is the topic of SIP events, and needs one of its own');
}
