// Addresses from the settings: hosts, `host:port` pairs, ranges and names. No name is ever looked up.
import { hostOf } from '../../sip/host.js';
import { memoized } from '../support/memoized.js';
import { parseIpRange, type IpRange } from './ip-range.js';

const WITH_PORT = /^(?:\[[^\]]*\]|[^:]*):(\d+)$/;

interface Endpoint {
  readonly host: string;
  readonly range: IpRange | null;
  readonly port: string | undefined;
}

const readEndpoint = memoized((text): Endpoint => {
  const host = hostOf(text).toLowerCase();
  return { host, range: parseIpRange(host), port: WITH_PORT.exec(text)?.[1] };
});

const keyOfRange = (address: bigint, prefixLength: number): string =>
  `${(address >> BigInt(128 - prefixLength)).toString(16)}/${prefixLength}`;

/** One text for every spelling of an entry. */
export function addressKeyOf(entry: string): string {
  const { host, range, port } = readEndpoint(entry);
  const key = range ? keyOfRange(range.address, range.prefixLength) : host;
  return port === undefined ? key : `${key} ${port}`;
}

/** A look-up costs the same however many entries there are. */
export class AddressSet {
  private readonly keys: ReadonlySet<string>;
  /** The longest first. */
  private readonly prefixLengths: readonly number[];
  /** Of the names that start with `*`, which stands for any start. The longest first. */
  private readonly endingLengths: readonly number[];
  private readonly found = memoized((endpoint) => this.search(endpoint));

  constructor(readonly entries: readonly string[]) {
    const descending = (numbers: number[]): number[] => [...new Set(numbers)].sort((a, b) => b - a);
    const read = entries.map(readEndpoint);
    this.keys = new Set(entries.map(addressKeyOf));
    this.prefixLengths = descending(read.flatMap(({ range }) => range?.prefixLength ?? []));
    this.endingLengths = descending(
      read.flatMap(({ host }) => (host.startsWith('*') ? host.length - 1 : [])),
    );
  }

  get isEmpty(): boolean {
    return this.keys.size === 0;
  }

  /** Takes the `node`, `source` or `destination` of an event. */
  has(endpoint: string): boolean {
    return this.keysOf(endpoint).length > 0;
  }

  /** The `addressKeyOf` of each entry that covers an endpoint, the narrowest first. */
  keysOf(endpoint: string): readonly string[] {
    return this.isEmpty ? [] : this.found(endpoint);
  }

  private search(endpoint: string): string[] {
    const { host, range, port } = readEndpoint(endpoint);
    const hosts = range
      ? this.prefixLengths.map((length) => keyOfRange(range.address, length))
      : [host];
    for (const length of this.endingLengths)
      if (length <= host.length) hosts.push(`*${host.slice(host.length - length)}`);
    const keys = port === undefined ? hosts : hosts.flatMap((key) => [`${key} ${port}`, key]);
    return keys.filter((key) => this.keys.has(key));
  }
}
