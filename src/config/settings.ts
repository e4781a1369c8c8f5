import { z } from 'zod';

import { feedSettings } from '../billing/feed/settings.js';
import { chargingFunctionSettings } from '../charging-functions/settings.js';
import { apiSettings } from '../http/settings.js';
import { MAX_KEPT_HEADERS } from '../correlation/legs/identity-facts.js';
import { bridgeSettings } from '../bridge/settings.js';
import { kafkaSettings } from '../kafka/settings.js';
import { ledgerSettings } from '../ledger/settings.js';
import { headerName } from '../sip/header-name.js';
import { duration, flag, listOf, text } from '../support/setting-types.js';
import { accountSettings } from './account-settings.js';
import { networkSettings } from './network-settings.js';

const keptHeader = text
  .transform(headerName)
  .refine(
    (name) => !/authorization$|authenticate$|^authentication-info$/.test(name),
    'expected a header without credentials',
  )
  // Any key that may bill sees the kept headers.
  .refine(
    (name) => !/^(p-access|cellular)-network-info$/.test(name),
    'expected a header that tells no location',
  );

/** Every setting. Each part of the product defines its own. */
export const settingsSchema = z.strictObject({
  ...apiSettings.shape,
  ...ledgerSettings.shape,
  ...chargingFunctionSettings.shape,
  kafka: kafkaSettings.prefault({}),
  feed: feedSettings.prefault({}),
  network: networkSettings.prefault({}),
  accounts: accountSettings,
  bridge: bridgeSettings.prefault({}),
  joinHeaders: listOf(text.transform(headerName))
    .default([])
    .describe('Headers, such as Session-ID, that join legs as an icid and X-CID do.'),
  keepHeaders: listOf(keptHeader)
    .refine((names) => names.length <= MAX_KEPT_HEADERS, `expected at most ${MAX_KEPT_HEADERS}`)
    .default([])
    .describe("Headers of a call's first request that its session keeps, such as X-Cost-Centre."),
  joinByTiming: flag
    .default(true)
    .describe('Whether legs that share no identifier are joined when their timing shows one call.'),
  maxSilence: duration
    .refine((ms) => ms >= 60_000, 'expected 1m or more')
    .prefault('7d')
    .describe("A BYE that comes longer than this after the call's last message is not billed."),
  logLevel: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe('The least that is logged: debug, info, warn, error or silent.'),
});

export type Settings = z.infer<typeof settingsSchema>;
