import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { expect } from '@jest/globals';

import { readFile } from '../../src/traces/index.js';
import { environmentOf } from './cases.js';

const folder = new URL('../switches/', import.meta.url);

export const SWITCHES: Record<string, any> = JSON.parse(
  readFileSync(new URL('expected.json', folder), 'utf8'),
);

export const declaredSwitches = (originates = false) =>
  environmentOf({
    network: {
      elements: [20, 21].map((host) => ({
        name: `switch${host}`,
        addresses: [`127.0.0.${host}`],
        originates,
      })),
    },
  });

/** The messages of a capture, as events that are so many hours later. It needs tshark. */
export async function switchEvents(name: string, laterHours: number) {
  const events = [];
  for await (const { bytes, defaults } of readFile(
    fileURLToPath(new URL(`${name}.pcap`, folder)),
    {},
  )) {
    const time = new Date(defaults.time! + laterHours * 3_600_000).toISOString();
    events.push({ ...defaults, time, sip: bytes.toString() });
  }
  return events;
}

const digitsOf = (uri: string) => uri.replace(/^\w+:|@.*|\+/g, '').slice(-10);

/** Holds the sessions of one capture against its switch's own records. */
export function expectBilled(name: string, sessions: any[]) {
  const { billed, toleranceMs, ignoreCallsTo } = SWITCHES[name];
  const surplus = sessions
    .filter(({ kind }) => kind !== 'unattached')
    .flatMap(({ chargedParties, callingParty: party, calledParty: to, durationMs }) =>
      chargedParties.length > 0 ? chargedParties : [{ party, to, durationMs }],
    )
    .filter(({ to, durationMs }) => durationMs > 0 && digitsOf(to) !== ignoreCallsTo);
  const isOneOf = (uri: string, users: string | string[]) =>
    [users].flat().map(digitsOf).includes(digitsOf(uri));
  const missing = billed.filter(([payer, destination, ms]: any) => {
    const at = surplus.findIndex(
      ({ party, to, durationMs }) =>
        isOneOf(party, payer) &&
        isOneOf(to, destination) &&
        Math.abs(durationMs - ms) <= toleranceMs,
    );
    return at === -1 || surplus.splice(at, 1).length === 0;
  });
  expect({ missing, surplus }).toEqual({ missing: [], surplus: [] });
}
