import { z } from 'zod';

import { apiSettings } from '../api/settings.js';
import { chargingFunctionSettings } from '../charging-functions/settings.js';
import { networkSettings } from '../identity/settings.js';
import { bridgeSettings } from '../ingest/hep/settings.js';
import { kafkaSettings } from '../ingest/kafka/settings.js';
import { ledgerSettings } from '../ledger/settings.js';
import { headerName } from '../sip/header-name.js';
import { listOf, text } from '../support/setting-types.js';

/** Every setting. Each part of the product defines its own. */
export const settingsSchema = z.strictObject({
  ...apiSettings.shape,
  ...ledgerSettings.shape,
  ...chargingFunctionSettings.shape,
  kafka: kafkaSettings.prefault({}),
  network: networkSettings.prefault({}),
  bridge: bridgeSettings.prefault({}),
  joinHeaders: listOf(text.transform(headerName))
    .default([])
    .describe('Headers, such as Session-ID or X-CID, that join legs as an icid does.'),
  logLevel: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe('The least that is logged: debug, info, warn, error or silent.'),
});

export type Settings = z.infer<typeof settingsSchema>;
