import type { Accounts } from './accounts.js';
import type { AddressSet } from './address-set.js';
import type { Elements } from './elements.js';
import type { NameSet } from './name-set.js';

/** What the settings say about the operator's own network and its neighbours. */
export interface Network {
  /** By which numbers without a + are read. */
  readonly country: string | undefined;
  readonly elements: Elements;
  readonly accounts: Accounts;
  /** Values of P-Visited-Network-ID. While `homeNetworks` is empty, roaming is not judged. */
  readonly homeNetworks: NameSet;
  readonly roamingAgreements: NameSet;
  /** Nodes and addresses. While `homeDomain` is empty, leaks are not judged. */
  readonly homeDomain: AddressSet;
  readonly trusted: AddressSet;
  /** Digits alone. */
  readonly emergencyNumbers: ReadonlySet<string>;
  readonly durationToleranceMs: number;
}
