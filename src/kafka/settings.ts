import { z } from 'zod';

import { duration, flag, listOf, text, wholeNumber } from '../support/setting-types.js';

const broker = z
  .string()
  .trim()
  .regex(/^[^\s/]+:\d{1,5}$/, 'expected host:port');

const allOrNone = (...values: unknown[]): boolean =>
  new Set(values.map((value) => value === undefined)).size === 1;

const isTokenUrl = (url: string): boolean =>
  /^https?:\/\/[^/@]+(\/|$)/.test(url) && URL.canParse(url);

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
      .pipe(z.enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer']))
      .optional()
      .describe(
        'How to log in to the brokers: plain, scram-sha-256, scram-sha-512 or oauthbearer.',
      ),
    saslUsername: text.optional().describe('The user name for SASL.'),
    saslPassword: text.optional().describe('The password for SASL.'),
    oauthTokenFile: text
      .optional()
      .describe('For oauthbearer: a file that holds the token, and is read at each login.'),
    oauthTokenUrl: text
      .refine(isTokenUrl, 'expected an http or https URL with no password in it')
      .optional()
      .describe('For oauthbearer: where to get tokens by client credentials.'),
    oauthClientId: text.optional().describe('The client id for `oauthTokenUrl`.'),
    oauthClientSecret: text.optional().describe('The client secret for `oauthTokenUrl`.'),
    oauthScope: text.optional().describe('The scope to ask `oauthTokenUrl` for.'),
    oauthExtensions: listOf(
      z
        .string()
        .trim()
        .regex(/^[a-z]+=[ -~]+$/i, 'expected name=value'),
    )
      .default([])
      .describe('SASL extensions to send with the token, each as name=value.'),
  })
  .refine(
    ({ saslMechanism, saslUsername, saslPassword }) =>
      saslMechanism === 'oauthbearer' || allOrNone(saslMechanism, saslUsername, saslPassword),
    'saslMechanism, saslUsername and saslPassword go together',
  )
  .refine(
    ({ saslMechanism, oauthTokenFile, oauthTokenUrl }) =>
      [oauthTokenFile, oauthTokenUrl].filter(Boolean).length ===
      Number(saslMechanism === 'oauthbearer'),
    'saslMechanism oauthbearer goes with either oauthTokenFile or oauthTokenUrl',
  )
  .refine(
    ({ oauthTokenUrl, oauthClientId, oauthClientSecret }) =>
      allOrNone(oauthTokenUrl, oauthClientId, oauthClientSecret),
    'oauthTokenUrl, oauthClientId and oauthClientSecret go together',
  )
  .refine(
    ({ tlsCertFile, tlsKeyFile }) => allOrNone(tlsCertFile, tlsKeyFile),
    'tlsCertFile and tlsKeyFile go together',
  );

export type KafkaSettings = z.infer<typeof kafkaSettings>;
