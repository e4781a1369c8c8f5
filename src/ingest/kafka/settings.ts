import { z } from 'zod';

import { duration, flag, listOf, text, wholeNumber } from '../../support/setting-types.js';

const broker = z
  .string()
  .trim()
  .regex(/^[^\s/]+:\d{1,5}$/, 'expected host:port');

export const kafkaSettings = z
  .strictObject({
    brokers: listOf(broker).default([]),
    topic: z
      .string()
      .regex(/^[\w.-]{1,249}$/, 'expected letters, digits, dots, dashes or underscores')
      .default('sip.events'),
    groupId: text.default('hopledger'),
    /** For a topic that has to be made. By default it has three copies, brokers permitting. */
    partitions: wholeNumber(1, 10_000).default(6),
    replicationFactor: wholeNumber(1, 100).optional(),
    batchSize: wholeNumber(1, 100_000).default(5000),
    sessionTimeout: duration.prefault('15s'),
    tls: flag.default(false),
    tlsCaFile: text.optional(),
    tlsCertFile: text.optional(),
    tlsKeyFile: text.optional(),
    saslMechanism: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['plain', 'scram-sha-256', 'scram-sha-512']))
      .optional(),
    saslUsername: text.optional(),
    saslPassword: text.optional(),
  })
  .refine(
    ({ saslMechanism, saslUsername, saslPassword }) =>
      new Set([saslMechanism, saslUsername, saslPassword].map((value) => value === undefined))
        .size === 1,
    'saslMechanism, saslUsername and saslPassword go together',
  );

export type KafkaSettings = z.infer<typeof kafkaSettings>;
