import { addressKeyOf, AddressSet } from './address-set.js';

/** One of the operator's own proxies, switches and borders. */
export interface Element {
  readonly name: string;
  readonly addresses: readonly string[];
  /** Its own legs are calls, as those of a TDM gateway or a dialler. */
  readonly originates: boolean;
}

export class Elements {
  private readonly byKey = new Map<string, Element>();
  private readonly addresses: AddressSet;

  constructor(readonly all: readonly Element[]) {
    // An event without addresses names its element as its node.
    for (const element of all) this.byKey.set(addressKeyOf(element.name), element);
    for (const element of all)
      for (const address of element.addresses) this.byKey.set(addressKeyOf(address), element);
    this.addresses = new AddressSet(all.flatMap(({ name, addresses }) => [name, ...addresses]));
  }

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  /** Takes the `node`, `source` or `destination` of an event. */
  at(endpoint: string | null): Element | undefined {
    return endpoint === null ? undefined : this.byKey.get(this.addresses.keysOf(endpoint)[0] ?? '');
  }
}
