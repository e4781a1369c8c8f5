import { chargingFunctionPolicyOf } from '../charging-functions/settings.js';
import type { Policy } from '../correlation/policy.js';
import type { Settings } from './settings.js';

export function policyOf(settings: Settings): Policy {
  return {
    joinHeaders: settings.joinHeaders,
    network: settings.network,
    chargingFunctions: chargingFunctionPolicyOf(settings),
  };
}
