/** `host:port` from an IPv4 or IPv6 address as it is on the wire; null if it is neither. */
export function endpointOf(address: Buffer | undefined, port: number | null): string | null {
  if (address?.length !== 4 && address?.length !== 16) return null;
  const host = address.length === 4 ? address.join('.') : ipv6Reference(address);
  return hostPort(host, port ?? undefined);
}

/** With brackets around an IPv6 address (RFC 3261 §25.1). */
export function hostPort(host: string, port: string | number | undefined): string {
  const reference = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
  return port === undefined ? reference : `${reference}:${port}`;
}

/** 0.0.0.0 or ::, with or without a transport and a port. FreeSWITCH mirrors IPv6 so. */
const UNSPECIFIED = /^(?:[a-z]+:)?(?:0\.0\.0\.0|\[(?:[0:]+|::ffff:0[0.:]+)\]|::)(?::\d+)?$/i;

/** Taken for a host, it would make all the parties of a node look like one. */
export function isUnspecified(endpoint: string | null): boolean {
  return endpoint !== null && UNSPECIFIED.test(endpoint);
}

/** In brackets, and in the short form of RFC 5952, which is how URLs write it. */
function ipv6Reference(address: Buffer): string {
  const groups = address.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return new URL(`http://[${groups}]`).host;
}
