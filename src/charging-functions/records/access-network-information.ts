import type { Access } from '../../correlation/session.js';
import { usualLocationName } from '../../sip/p-access-network-info.js';
import { parseParameter, split } from '../../sip/syntax.js';

/** One item of P-Access-Network-Info, put together again. */
export function accessNetworkInformation(access: Access): string {
  const { type, raw, networkProvided } = access;
  return [type, cellOf(access), locationOf(access), raw, networkProvided && 'network-provided']
    .filter(Boolean)
    .join(';');
}

function cellOf({ type, mcc, mnc, area, cell, raw }: Access): string | null {
  const digits = [mcc, mnc, area, cell].join('');
  // One that was only partly decoded is still in `raw`.
  if (cell === null || raw?.toUpperCase().includes(digits)) return null;
  return `${/GERAN/i.test(type) ? 'cgi-3gpp' : 'utran-cell-id-3gpp'}=${digits}`;
}

function locationOf({ type, location, raw }: Access): string | null {
  if (location === null) return null;
  const name = usualLocationName(type);
  // One that came under another name is still in `raw`.
  const isInRaw = split(raw ?? '', ';')
    .map(parseParameter)
    .some((one) => one.value?.toUpperCase() === location.toUpperCase());
  if (isInRaw) return null;
  const isToken = /^[\w.-]+$/.test(location);
  return `${name}=${isToken ? location : `"${location.replace(/["\\]/g, '\\$&')}"`}`;
}
