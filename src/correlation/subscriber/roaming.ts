import type { Network } from '../network/network.js';
import type { Finding } from '../session.js';

/** Whether a user in these networks is roaming; null if that cannot be told. Adds to `findings`. */
export function roamingOf(
  visitedNetworks: readonly string[],
  node: string | null,
  { homeNetworks, roamingAgreements }: Network,
  findings: Finding[],
): boolean | null {
  if (visitedNetworks.length === 0 || homeNetworks.isEmpty) return null;
  const foreign = visitedNetworks.filter((name) => !homeNetworks.has(name));
  if (foreign.length === 0) return false;
  if (!foreign.some((name) => roamingAgreements.has(name))) {
    const detail = `no agreement covers ${foreign.join(' or ')}`;
    findings.push({ code: 'no-roaming-agreement', node, detail });
  }
  return true;
}
