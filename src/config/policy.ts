import { chargingFunctionPolicyOf } from '../charging-functions/settings.js';
import type { Policy } from '../correlation/policy.js';
import { networkOf } from './network-settings.js';
import type { Settings } from './settings.js';

export function policyOf(settings: Settings): Policy {
  return {
    joinHeaders: settings.joinHeaders,
    joinByTiming: settings.joinByTiming,
    maxSilenceMs: settings.maxSilence,
    network: networkOf(settings.network),
    chargingFunctions: chargingFunctionPolicyOf(settings),
  };
}
