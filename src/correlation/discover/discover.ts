import { AddressSet } from '../network/address-set.js';
import type { Network } from '../network/network.js';
import { accountsOf, type FoundAccount } from './accounts.js';
import { causesOf, elementsOf, type FoundElement } from './elements.js';
import type { Handover } from './handovers.js';

/** What some traffic suggests for the settings, beyond what they have. */
export interface Discovery {
  readonly elements: readonly FoundElement[];
  readonly accounts: readonly FoundAccount[];
}

export function discover(handovers: readonly Handover[], network: Network): Discovery {
  const causes = causesOf(handovers);
  const elements = elementsOf(handovers, causes, network.elements);
  const found = new AddressSet(
    elements.flatMap(({ addresses, isInDoubt }) => (isInDoubt ? [] : addresses)),
  );
  const isElement = (host: string): boolean => found.has(host) || !!network.elements.at(host);
  return { elements, accounts: accountsOf(handovers, causes, isElement, network) };
}
