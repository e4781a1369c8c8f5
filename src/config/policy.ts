import { hash } from 'node:crypto';

import { chargingFunctionPolicyOf } from '../charging-functions/settings.js';
import { RULES_VERSION, type Policy } from '../correlation/policy.js';
import { networkOf } from './network-settings.js';
import type { Settings } from './settings.js';

export function policyOf(settings: Settings): Policy {
  return {
    joinHeaders: settings.joinHeaders,
    keepHeaders: settings.keepHeaders,
    joinByTiming: settings.joinByTiming,
    maxSilenceMs: settings.maxSilence,
    network: networkOf(settings.network, settings.accounts),
    chargingFunctions: chargingFunctionPolicyOf(settings),
    rules: rulesOf(settings),
  };
}

function rulesOf(settings: Settings): string {
  const { network, accounts, joinHeaders, keepHeaders, joinByTiming, maxSilence } = settings;
  const rules = [
    RULES_VERSION,
    network,
    accounts,
    joinHeaders,
    keepHeaders,
    joinByTiming,
    maxSilence,
  ];
  return hash('sha256', JSON.stringify(rules)).slice(0, 8);
}
