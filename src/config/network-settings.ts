import { z } from 'zod';

import { AddressSet } from '../correlation/audit/address-set.js';
import { parseIpRange } from '../correlation/audit/ip-range.js';
import type { Network } from '../correlation/network.js';
import { NameSet } from '../correlation/subscriber/name-set.js';
import { duration, listOf, text } from '../support/setting-types.js';

const name = text.refine((value) => !value.includes('*', 1), 'expected a * only at the start');
const address = name.refine(
  (value) => !/\/|^\d+\.[\d.]*$/.test(value) || parseIpRange(value) !== null,
  'expected a name, an IP address or a range such as 192.0.2.0/24',
);
const number = text.refine((value) => /^\+?\d+$/.test(value), 'expected a number such as 112');

export const networkSettings = z
  .strictObject({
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

export function networkOf(settings: z.infer<typeof networkSettings>): Network {
  return {
    homeNetworks: new NameSet(settings.homeNetworks),
    roamingAgreements: new NameSet(settings.roamingAgreements),
    homeDomain: new AddressSet(settings.homeDomain),
    trusted: new AddressSet(settings.trusted),
    emergencyNumbers: new Set(settings.emergencyNumbers.map((one) => one.replace('+', ''))),
    durationToleranceMs: settings.durationTolerance,
  };
}
