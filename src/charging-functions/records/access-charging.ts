// The access network's part of P-Charging-Vector (TS 24.229 §7.2A.5), as far as TS 32.299 has AVPs.
import { isIP } from 'node:net';

import type { Session } from '../../correlation/session.js';
import type { Avps } from '../../diameter/avp.js';

const GATEWAYS: ReadonlySet<string> = new Set(['ggsn', 'pdngw', 'smf']);
const BEARER_START = /\b[\w-]+-item=/i;
const BEARER_ID = /\b(gcid|ecid|5gscid|dslcid|bcid)=([\da-f]{1,64})\b/i;
const MEDIA_LINE = /\{\s*(\d+)\s*,/g;

/** An AVP of the type Address cannot hold a host name. */
export function addressOf(host: string | null | undefined): string | null {
  const address = host?.replace(/^\[(.*)\]$/, '$1') ?? '';
  return isIP(address) ? address : null;
}

export function psInformation({ accessCharging }: Session): Avps | null {
  const gateway = addressOf(accessCharging.find(({ name }) => GATEWAYS.has(name))?.value);
  return gateway === null ? null : { 'GGSN-Address': gateway };
}

/** Of an m= line, only the type is kept. Each has the charging identifier of its bearer. */
export function mediaComponents({ media, accessCharging }: Session): Avps[] {
  const components: Avps[] = media.map(({ type }) => ({ 'SDP-Media-Name': `m=${type}` }));
  const written = accessCharging.map(({ name, value }) => `${name}=${value ?? ''}`).join(';');
  let next = 0;
  for (const bearer of written.split(BEARER_START)) {
    const [, name, hex] = BEARER_ID.exec(bearer) ?? [];
    const lines = [...bearer.matchAll(MEDIA_LINE)].map(([, line]) => Number(line) - 1);
    // A bearer for signalling alone carries no medium.
    if (!name || !hex || (lines.length === 0 && /-sig=yes/i.test(bearer))) continue;
    const isGprs = name.toLowerCase() === 'gcid';
    const digits = Math.max(hex.length + (hex.length % 2), isGprs ? 8 : 0);
    const id = Buffer.from(hex.padStart(digits, '0'), 'hex');
    const avp = isGprs
      ? { '3GPP-Charging-Id': id }
      : { 'Access-Network-Charging-Identifier-Value': id };
    const carried = (lines.length > 0 ? lines : [next++]).filter((at) => at in media);
    for (const at of carried) components[at] = { ...components[at], ...avp };
    if (carried.length === 0) components.push(avp);
  }
  return components;
}
