import { z } from 'zod';

import { listOf, port, text } from '../support/setting-types.js';

export const SCOPES = ['ingest', 'billing', 'location', 'admin', 'review'] as const;

export type Scope = (typeof SCOPES)[number];

const DIGEST = 'expected the 64 hex digits that `hopledger key` gives';

export const apiKeySchema = z.strictObject({
  name: text.describe('Who holds the key.'),
  sha256: z
    .string(DIGEST)
    .regex(/^[\da-f]{64}$/i, DIGEST)
    .toLowerCase()
    .describe('The SHA-256 digest of the key, in hex.'),
  scopes: listOf(z.string().trim().pipe(z.enum(SCOPES))).describe(
    'What the key may do: any of ingest, billing, location, admin and review.',
  ),
});

export const apiSettings = z.object({
  host: text
    .default('127.0.0.1')
    .describe('The address that HTTP is served on; any but loopback needs an API key.'),
  port: port.default(3000).describe('The HTTP port; 0 takes a free one.'),
  apiKeys: z
    .array(apiKeySchema, 'expected a list of {name, sha256, scopes}')
    .refine(
      (keys) => new Set(keys.map(({ sha256 }) => sha256)).size === keys.length,
      'the same key is listed twice',
    )
    .default([])
    .describe('The bearer keys; with none, whoever can reach loopback may do everything.'),
});

export type ApiKey = z.infer<typeof apiKeySchema>;
export type ApiSettings = z.infer<typeof apiSettings>;
