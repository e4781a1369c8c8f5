import { hostOf } from '../../sip/host.js';
import { NameSet } from '../subscriber/name-set.js';
import { memoized } from '../support/memoized.js';
import { isWithin, parseIpRange, type IpRange } from './ip-range.js';

const readEndpoint = memoized((text): { host: string; address: bigint | undefined } => {
  const host = hostOf(text);
  return { host, address: parseIpRange(host)?.address };
});

/** Node names, hosts, `host:port` pairs and address ranges. No name is ever looked up. */
export class AddressSet {
  private readonly names: NameSet;
  private readonly ranges: readonly IpRange[];

  constructor(readonly entries: readonly string[]) {
    this.names = new NameSet(entries);
    this.ranges = entries.flatMap((entry) => parseIpRange(entry.replace(/^\[(.*)\]$/, '$1')) ?? []);
  }

  get isEmpty(): boolean {
    return this.names.isEmpty;
  }

  /** Takes the `node`, `source` or `destination` of an event. */
  has(endpoint: string): boolean {
    const { host, address } = readEndpoint(endpoint);
    if (address !== undefined && this.ranges.some((range) => isWithin(range, address))) return true;
    return this.names.has(host) || this.names.has(endpoint);
  }
}
