import { requestOf } from '../../src/charging-functions/records/request.js';
import { chargingFunctionSettings } from '../../src/charging-functions/settings.js';
import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { chargesOf } from '../../src/correlation/charges.js';

const { diameter } = chargingFunctionSettings.parse({});

export const networkOf = (homeDomain?: string) =>
  policyOf(loadSettings(homeDomain ? { HOPLEDGER_NETWORK_HOME_DOMAIN: homeDomain } : {})).network;

/** The AVPs of each request that a session gives a charging function. */
export function requestsOf(session: any, kind: 'ccf' | 'ecf', peer = {}): any[] {
  const settings = { ...diameter, forwardingRole: 'forwarding' as const, ...peer };
  return chargesOf(session, kind, networkOf()).flatMap((part) => {
    const offline = part.durationMs === null ? ['event'] : ['start', 'stop'];
    return (kind === 'ecf' ? ['debit'] : offline).map(
      (type) => requestOf({ session, part, charge: part, type } as any, {}, settings).avps,
    );
  });
}
