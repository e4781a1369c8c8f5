import { z } from 'zod';

import { Accounts } from '../correlation/network/accounts.js';
import { listOf, text } from '../support/setting-types.js';
import { address, country } from './network-settings.js';

const number = text.refine(
  (value) => /^\+\d+\*?$/.test(value),
  "expected a number such as '+12025550100', or its start and a *, such as '+120255501*'",
);
const prefix = text.refine((value) => /^[\d*#+]+$/.test(value), "expected digits, such as '5501'");

const account = z.strictObject({
  id: text
    .refine((value) => value.length <= 128, 'expected at most 128 characters')
    .describe('The name of the account in sessions, in settlement and over Diameter.'),
  kind: z
    .enum(['customer', 'carrier'])
    .default('customer')
    .describe("A customer's calls are chargeable. A carrier's count in settlement."),
  addresses: listOf(address).default([]).describe('The addresses, ranges or hosts of its trunk.'),
  users: listOf(text).default([]).describe('The digest user names with which it authenticates.'),
  trunks: listOf(text).default([]).describe('Its trunk groups, as in the tgrp parameter.'),
  numbers: listOf(number)
    .default([])
    .describe('Its own numbers, in E.164. A last * stands for any ending.'),
  country: country.optional().describe('How it dials, if not as in network.country.'),
  prefixes: listOf(prefix).default([]).describe('What it dials before a number.'),
});

export const accountSettings = z
  .array(account)
  .superRefine((accounts, context) => {
    const { overlaps } = new Accounts(accounts);
    const places = new Map<object, number>(accounts.map((one, at) => [one, at]));
    for (const { first, second, claim } of overlaps) {
      const message = `the accounts ${first.id} and ${second.id} overlap: both have ${claim}`;
      context.addIssue({
        code: 'custom',
        path: [places.get(second) ?? 0],
        message,
      });
    }
  })
  .default([])
  .describe('The customers and carriers at the other end of each trunk.');
