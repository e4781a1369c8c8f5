import { z } from 'zod';

import type { Policy } from '../correlation/policy.js';

export const chargingFunctionSettings = z.object({});

export type ChargingFunctionSettings = z.infer<typeof chargingFunctionSettings>;

export function chargingFunctionPolicyOf(_settings: object): Policy['chargingFunctions'] {
  return { ccf: { defaults: [], listed: new Map() }, ecf: { defaults: [], listed: new Map() } };
}
