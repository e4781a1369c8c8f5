import { z } from 'zod';

/** The addresses that start with some bits. IPv4 is mapped into IPv6 (RFC 4291 §2.5.5.2). */
export interface IpRange {
  readonly address: bigint;
  readonly prefixLength: number;
}

/** Reads an address or a CIDR range; null if the text is neither. */
export function parseIpRange(text: string): IpRange | null {
  const [, host = '', prefix] = /^([\da-f:.]{2,45})(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const isV4 = z.regexes.ipv4.test(host);
  const address = parseIpv6(isV4 ? `::ffff:${host}` : host);
  const prefixLength = prefix === undefined ? 128 : Number(prefix) + (isV4 ? 96 : 0);
  return address === null || prefixLength > 128 ? null : { address, prefixLength };
}

function parseIpv6(host: string): bigint | null {
  // The URL parser checks the address, and writes a dotted ending as hex.
  const url = `http://[${host}]`;
  if (!URL.canParse(url)) return null;
  const [start = [], end = []] = new URL(url).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const groups = [...start, ...Array<string>(8 - start.length - end.length).fill('0'), ...end];
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}
