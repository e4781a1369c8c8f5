import { addressKey } from '../../sip/p-charging-function-addresses.js';
import { firstAddresses } from '../legs/charging-headers.js';
import type { ChargingFunctionKind, ChargingFunctionPolicy, Policy } from '../policy.js';
import type { Finding, Selection } from '../session.js';
import { distinct } from '../support/lists.js';
import { memoized } from '../support/memoized.js';
import type { Evidence } from './evidence.js';

/** For each kind, the `addressKey` of every charging function that is known to be down. */
export type DownFunctions = Readonly<Record<ChargingFunctionKind, ReadonlySet<string>>>;

export const NONE_DOWN: DownFunctions = { ccf: new Set(), ecf: new Set() };

const readAddress = memoized((address) => ({ key: addressKey(address) }));

/** RFC 7315 §4.5: the first address, and the next when it is not available. Adds to `findings`. */
export function selectChargingFunctions(
  evidence: Evidence,
  policy: Policy,
  down: DownFunctions,
  findings: Finding[],
): Record<ChargingFunctionKind, Selection> {
  const addresses =
    firstAddresses(evidence.requests.concat(evidence.responses)) ?? firstAddresses(evidence.all);

  const select = (kind: ChargingFunctionKind): Selection => {
    const { defaults, listed } = policy.chargingFunctions[kind];
    const candidates = [...(addresses?.[kind] ?? defaults)];
    let selected: string | null = null;
    for (const address of candidates) {
      const { key } = readAddress(address);
      const peer = listed.size === 0 ? key : listed.get(key);
      if (peer === undefined) {
        findings.push({
          code: 'unlisted-charging-function',
          node: null,
          detail: `${kind} ${address} is not a listed peer`,
        });
      } else if (!down[kind].has(peer)) selected ??= address;
    }
    return { candidates, selected, delivery: null };
  };
  return { ccf: select('ccf'), ecf: select('ecf') };
}

/** The listed peers that some candidates name, in their order. */
export function routeOf(
  candidates: readonly string[],
  { listed }: ChargingFunctionPolicy,
): string[] {
  return distinct(candidates.map((address) => listed.get(readAddress(address).key) ?? null));
}
