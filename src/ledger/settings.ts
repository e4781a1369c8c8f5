import { z } from 'zod';

import { duration, flag } from '../support/setting-types.js';

export const ledgerSettings = z.object({
  databaseUrl: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'expected postgres://user:password@host:port/database')
    .optional(),
  migrateOnStart: flag.default(true),
  queryTimeout: duration.prefault('10s'),
  settleAfter: duration.prefault('30s'),
  settleWithoutKafka: flag.default(false),
});

export type LedgerSettings = z.infer<typeof ledgerSettings>;
