import { z } from 'zod';

import { duration, flag, listOf, text, wholeNumber } from '../../support/setting-types.js';

const broker = z
  .string()
  .trim()
  .regex(/^[^\s/]+:\d{1,5}$/, 'expected host:port');

const allOrNone = (...values: unknown[]): boolean =>
  new Set(values.map((value) => value === undefined)).size === 1;

export const kafkaSettings = z
  .strictObject({
    brokers: listOf(broker)
      .default([])
      .describe('The brokers to connect to first, as host:port; with none, Kafka is not read.'),
    topic: z
      .string()
      .regex(/^[\w.-]{1,249}$/, 'expected letters, digits, dots, dashes or underscores')
      .default('sip.events')
      .describe('The topic of SIP events, which is made if it is missing.'),
    groupId: text
      .default('hopledger')
      .describe('The consumer group that all instances of one ledger share.'),
    partitions: wholeNumber(1, 10_000)
      .default(6)
      .describe('The number of partitions of a topic that has to be made.'),
    replicationFactor: wholeNumber(1, 100)
      .optional()
      .describe('The copies of a topic that has to be made; by default three, brokers permitting.'),
    batchSize: wholeNumber(1, 100_000)
      .default(2000)
      .describe('About how many records one transaction writes while there is a backlog.'),
    sessionTimeout: duration
      .refine((ms) => ms >= 3000, 'expected 3s or more')
      .prefault('15s')
      .describe(
        'How long the group waits for a silent instance before others take its partitions.',
      ),
    tls: flag
      .default(false)
      .describe('Whether to connect with TLS; naming a TLS file also turns it on.'),
    tlsCaFile: text
      .optional()
      .describe("A PEM file of the authorities to trust for the brokers, in place of Node's own."),
    tlsCertFile: text
      .optional()
      .describe('A PEM file with the client certificate, for brokers that ask for one.'),
    tlsKeyFile: text
      .optional()
      .describe("A PEM file with the client certificate's private key, unencrypted."),
    saslMechanism: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['plain', 'scram-sha-256', 'scram-sha-512']))
      .optional()
      .describe('How to log in to the brokers: plain, scram-sha-256 or scram-sha-512.'),
    saslUsername: text.optional().describe('The user name for SASL.'),
    saslPassword: text.optional().describe('The password for SASL.'),
  })
  .refine(
    ({ saslMechanism, saslUsername, saslPassword }) =>
      allOrNone(saslMechanism, saslUsername, saslPassword),
    'saslMechanism, saslUsername and saslPassword go together',
  )
  .refine(
    ({ tlsCertFile, tlsKeyFile }) => allOrNone(tlsCertFile, tlsKeyFile),
    'tlsCertFile and tlsKeyFile go together',
  );

export type KafkaSettings = z.infer<typeof kafkaSettings>;
