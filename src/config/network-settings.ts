import { isSupportedCountry } from 'libphonenumber-js/min';
import { z } from 'zod';

import { Accounts, type Account } from '../correlation/network/accounts.js';
import { addressKeyOf, AddressSet } from '../correlation/network/address-set.js';
import { Elements } from '../correlation/network/elements.js';
import { parseIpRange } from '../correlation/network/ip-range.js';
import type { Network } from '../correlation/network/network.js';
import { NameSet } from '../correlation/network/name-set.js';
import { duration, flag, listOf, text } from '../support/setting-types.js';

const name = text.refine((value) => !value.includes('*', 1), 'expected a * only at the start');
export const address = name.refine(
  (value) => !/\/|^\d+\.[\d.]*$/.test(value) || parseIpRange(value) !== null,
  'expected a name, an IP address or a range such as 192.0.2.0/24',
);
const number = text.refine((value) => /^\+?\d+$/.test(value), 'expected a number such as 112');
export const country = text
  .transform((value) => value.toUpperCase())
  .refine(isSupportedCountry, 'expected the two letters of a country, such as US or GB');

const element = z.strictObject({
  name: text.describe('What findings and metrics call it. A node of this name is this element.'),
  addresses: listOf(address)
    .default([])
    .describe('Its addresses, ranges, host:port pairs or host names, on every side.'),
  originates: flag
    .default(false)
    .describe('Whether it places calls of its own, as a TDM gateway or a dialler does.'),
});

const elements = z.array(element).superRefine((all, context) => {
  const owners = new Map<string, number>();
  all.forEach(({ name, addresses }, at) => {
    for (const entry of [name, ...addresses]) {
      const first = owners.get(addressKeyOf(entry)) ?? at;
      owners.set(addressKeyOf(entry), first);
      if (first === at) continue;
      const message = `the elements ${all[first]?.name ?? ''} and ${name} both have ${entry}`;
      context.addIssue({ code: 'custom', path: [at], message });
    }
  });
});

export const networkSettings = z
  .strictObject({
    country: country.optional().describe('The country by which numbers without a + are read.'),
    elements: elements
      .default([])
      .describe(
        "The operator's own proxies, switches and borders. What comes in to them is a call.",
      ),
    homeNetworks: listOf(name)
      .default([])
      .describe('The values of P-Visited-Network-ID that mean the user is not roaming.'),
    roamingAgreements: listOf(name)
      .default([])
      .describe('The visited networks with which there is a roaming agreement.'),
    homeDomain: listOf(address)
      .default([])
      .describe("The nodes, hosts and address ranges of the operator's own network."),
    trusted: listOf(address)
      .default([])
      .describe('The nodes, hosts and address ranges of other networks in the trust domain.'),
    emergencyNumbers: listOf(number)
      .default([])
      .describe('The numbers that, like urn:service:sos, make a session an emergency.'),
    durationTolerance: duration
      .prefault('2s')
      .describe("How far a hop's own talk time may be from the session's without a finding."),
  })
  .refine((all) => all.roamingAgreements.length === 0 || all.homeNetworks.length > 0, {
    path: ['homeNetworks'],
    error: 'expected at least one, or the roaming agreements are never checked',
  })
  .refine((all) => all.trusted.length === 0 || all.homeDomain.length > 0, {
    path: ['homeDomain'],
    error: 'expected at least one, or no leak is ever reported',
  });

export function networkOf(
  settings: z.infer<typeof networkSettings>,
  accounts: readonly Account[] = [],
): Network {
  return {
    country: settings.country,
    elements: new Elements(settings.elements),
    accounts: new Accounts(accounts),
    homeNetworks: new NameSet(settings.homeNetworks),
    roamingAgreements: new NameSet(settings.roamingAgreements),
    homeDomain: new AddressSet(settings.homeDomain),
    trusted: new AddressSet(settings.trusted),
    emergencyNumbers: new Set(settings.emergencyNumbers.map((one) => one.replace('+', ''))),
    durationToleranceMs: settings.durationTolerance,
  };
}
