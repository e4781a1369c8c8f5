import { parseAddresses, parseAddressList } from '../../sip/address-list.js';
import { parseDiversion } from '../../sip/diversion.js';
import { parseHistoryInfo } from '../../sip/history-info.js';
import { parseAccessNetworkInfo } from '../../sip/p-access-network-info.js';
import { parseServedUsers } from '../../sip/p-served-user.js';
import { parseVisitedNetworks } from '../../sip/p-visited-network-id.js';
import { parsePrivacy } from '../../sip/privacy.js';
import type { Parsed } from '../../sip/syntax.js';
import { valuesOf, type Sighting } from '../legs/sighting.js';
import { memoized } from '../support/memoized.js';

/** A header whose value is a list, which a message may spread over several lines. */
export class ListHeader<T> {
  readonly read: (text: string) => Parsed<readonly T[]>;

  constructor(
    readonly name: string,
    parse: (text: string) => Parsed<readonly T[]>,
  ) {
    this.read = memoized(parse);
  }

  itemsOf(sighting: Sighting): readonly T[] {
    let items: readonly T[] = [];
    for (const text of valuesOf(sighting, this.name)) {
      const { value } = this.read(text);
      items = items.length === 0 ? value : items.concat(value);
    }
    return items;
  }
}

export const ACCESS = new ListHeader('p-access-network-info', parseAccessNetworkInfo);
export const ASSOCIATED_URI = new ListHeader('p-associated-uri', parseAddressList);
export const CALLED_PARTY_ID = new ListHeader('p-called-party-id', parseAddresses);
export const DIVERSION = new ListHeader('diversion', parseDiversion);
export const HISTORY_INFO = new ListHeader('history-info', parseHistoryInfo);
export const SERVED_USER = new ListHeader('p-served-user', parseServedUsers);
export const VISITED_NETWORK = new ListHeader('p-visited-network-id', parseVisitedNetworks);
export const PRIVACY = new ListHeader('privacy', (text) => ({
  value: parsePrivacy(text),
  problem: null,
}));
