// With no keys, being on this machine is the only credential.
import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(host: string): boolean {
  const family = isIP(host);
  if (family === 0) return host.toLowerCase() === 'localhost';
  return LOOPBACK.check(host, family === 4 ? 'ipv4' : 'ipv6');
}

/**
 * A browser on this machine also runs other sites' pages. Their requests have a foreign Origin or,
 * after DNS rebinding, a foreign Host.
 */
export function foreignHeaderOf({ host = '', origin }: IncomingHttpHeaders): string | null {
  const [, address, name] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(host) ?? [];
  if (!isLoopback(address ?? name ?? '')) return 'Host';
  return origin === undefined || origin === `http://${host.toLowerCase()}` ? null : 'Origin';
}
