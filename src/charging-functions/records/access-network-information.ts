import type { Access } from '../../correlation/session.js';

// A session keeps the value of a location, and the access type tells its parameter (RFC 7315 §5.4).
const LOCATION_PARAMETERS: readonly (readonly [type: RegExp, name: string])[] = [
  [/DSL/i, 'dsl-location'],
  [/802\.3/, 'eth-location'],
  [/PON/i, 'fiber-location'],
  [/GSTN/i, 'gstn-location'],
];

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

function locationOf({ type, location }: Access): string | null {
  if (location === null) return null;
  const name = LOCATION_PARAMETERS.find(([pattern]) => pattern.test(type))?.[1] ?? 'i-wlan-node-id';
  const isToken = /^[\w.-]+$/.test(location);
  return `${name}=${isToken ? location : `"${location.replace(/["\\]/g, '\\$&')}"`}`;
}
