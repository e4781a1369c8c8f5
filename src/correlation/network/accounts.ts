// Who is at the other end of a trunk. From and P-Asserted-Identity never say: anybody can write them.
import { append, firstOf } from '../support/lists.js';
import { addressKeyOf, AddressSet } from './address-set.js';

export interface Account {
  readonly id: string;
  /** A customer's call is chargeable. A carrier's counts in settlement. */
  readonly kind: 'customer' | 'carrier';
  readonly addresses: readonly string[];
  readonly users: readonly string[];
  readonly trunks: readonly string[];
  /** Its own, in E.164. A last `*` stands for any ending. */
  readonly numbers: readonly string[];
  readonly country?: string | undefined;
  /** What it dials before a number. */
  readonly prefixes: readonly string[];
}

/** What a request shows of the far end of its trunk. */
export interface Trunk {
  readonly endpoint: string | null;
  readonly user: string | null;
  readonly group: string | null;
}

/** Two accounts that claim the same thing. */
export interface Overlap {
  readonly first: Account;
  readonly second: Account;
  readonly claim: string;
}

const orAny = (values: readonly string[]): readonly string[] => (values.length > 0 ? values : ['']);
const keyOf = (address: string, user: string, group: string): string =>
  JSON.stringify([address, user, group.toLowerCase()]);

/** A look-up costs the same however many accounts there are. */
export class Accounts {
  readonly overlaps: Overlap[] = [];
  /** Those in which some account dials. */
  readonly countries = new Set<string>();
  private readonly byId = new Map<string, Account>();
  private readonly byTrunk = new Map<string, Account>();
  private readonly byNumber = new Map<string, Account>();
  private readonly byAddress = new Map<string, Account[]>();
  private readonly addresses: AddressSet;

  constructor(accounts: readonly Account[]) {
    this.addresses = new AddressSet(accounts.flatMap(({ addresses }) => addresses));
    for (const account of accounts) this.add(account);
  }

  get isEmpty(): boolean {
    return this.byId.size === 0;
  }

  withId(id: string | null): Account | undefined {
    return id === null ? undefined : this.byId.get(id);
  }

  /** The narrowest address wins, then a digest user, then a trunk group. */
  sending({ endpoint, user, group }: Trunk): Account | undefined {
    if (this.isEmpty) return undefined;
    const listed = endpoint === null ? [] : this.addresses.keysOf(endpoint);
    const fitting = (address: string): Account | null =>
      firstOf([user, ''], (name) =>
        firstOf([group, ''], (trunk) =>
          name === null || trunk === null ? null : this.byTrunk.get(keyOf(address, name, trunk)),
        ),
      );
    // An address that some account lists never goes to an account that does not list it.
    return firstOf(orAny(listed), fitting) ?? undefined;
  }

  /** A request that leaves has no digest user, so the called number tells users of one address apart. */
  receiving(trunk: Trunk, called: string | null): Account | undefined {
    if (this.isEmpty) return undefined;
    const [address = ''] = trunk.endpoint === null ? [] : this.addresses.keysOf(trunk.endpoint);
    const there = this.byAddress.get(address) ?? [];
    const owner = this.owning(called);
    const isThere = owner?.addresses.some((entry) => addressKeyOf(entry) === address);
    if (isThere && there.length > 1 && trunk.group === null) return owner;
    const fitting = this.sending(trunk) ?? (there.length === 1 ? there[0] : undefined);
    return fitting ?? (there.length === 0 && owner?.addresses.length === 0 ? owner : undefined);
  }

  /** Takes a number in E.164. The longest pattern wins. */
  owning(number: string | null): Account | undefined {
    if (number === null || this.byNumber.size === 0) return undefined;
    let owner = this.byNumber.get(number);
    for (let length = number.length; !owner && length > 0; length--)
      owner = this.byNumber.get(`${number.slice(0, length)}*`);
    return owner;
  }

  private add(account: Account): void {
    const { id, addresses, users, trunks, numbers } = account;
    const claim = (index: Map<string, Account>, key: string, what: string): void => {
      const first = index.get(key);
      if (!first) index.set(key, account);
      else if (first !== account) this.overlaps.push({ first, second: account, claim: what });
    };
    if (account.country) this.countries.add(account.country);
    claim(this.byId, id, `the id ${id}`);
    for (const number of numbers) claim(this.byNumber, number, `the number ${number}`);
    for (const key of new Set(addresses.map(addressKeyOf))) append(this.byAddress, key, account);
    if (addresses.length + users.length + trunks.length === 0) return;
    for (const address of orAny(addresses)) {
      for (const user of orAny(users)) {
        for (const group of orAny(trunks)) {
          const what = [
            address && `the address ${address}`,
            user && `the user ${user}`,
            group && `the trunk ${group}`,
          ];
          const key = keyOf(address && addressKeyOf(address), user, group);
          claim(this.byTrunk, key, what.filter(Boolean).join(' with '));
        }
      }
    }
  }
}
