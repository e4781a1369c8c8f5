import { z } from 'zod';

import { duration, flag } from '../support/setting-types.js';

const MAX_TIMER_MS = 2 ** 31 - 1;
const CENTURY_MS = 36_500 * 86_400_000;

// A bare 90 would be seconds, where days were surely meant, and what is removed is gone.
const age = z
  .string('expected a duration with its unit, such as 90d')
  .regex(/[a-z]\s*$/, 'expected a duration with its unit, such as 90d')
  .pipe(z.transform((input): string | number => input))
  .pipe(duration)
  .refine((ms) => ms > 0 && ms <= CENTURY_MS, 'expected more than 0s and at most 36500d');

const retentionSettings = z
  .strictObject({
    workingState: age
      .prefault('7d')
      .describe('How long a settled session keeps its whole timeline and can still be corrected.'),
    rejects: age.prefault('30d').describe('How long a reject is kept.'),
    sessions: age
      .optional()
      .describe('How long a session is kept after its last event came; for ever if not set.'),
    records: age
      .optional()
      .describe('How long a record of the billing feed is kept; for ever if not set.'),
    interval: duration
      .refine((ms) => ms >= 100 && ms <= 86_400_000, 'expected from 100ms to 1d')
      .prefault('1m')
      .describe('The pause between two rounds of retention.'),
  })
  .refine(({ workingState, sessions = Infinity }) => sessions >= workingState, {
    path: ['sessions'],
    error: 'expected no less than retention.workingState',
  });

export const ledgerSettings = z.object({
  databaseUrl: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'expected postgres://user:password@host:port/database')
    .optional()
    .describe('The Postgres database, as postgres://user:password@host:port/database.'),
  migrateOnStart: flag
    .default(true)
    .describe('Whether a start brings the schema up to date, or only checks that it is.'),
  queryTimeout: duration
    .refine((ms) => ms > 0 && ms <= MAX_TIMER_MS, 'expected from 1ms to 24d')
    .prefault('10s')
    .describe('How long one query for an HTTP request may run.'),
  settleAfter: duration
    .prefault('30s')
    .describe('How long a session that is over must have had no new fact before it settles.'),
  settleWithoutKafka: flag
    .default(false)
    .describe('Lets an instance without brokers settle a ledger that Kafka once fed.'),
  nodeSilentAfter: duration
    .refine((ms) => ms > 0 && ms <= 6 * 86_400_000, 'expected from 1ms to 6d')
    .prefault('15m')
    .describe('How long a node may report no event before it is named as silent.'),
  retention: retentionSettings.prefault({}),
});

export type LedgerSettings = z.infer<typeof ledgerSettings>;
