import { expect, it } from '@jest/globals';

import { loadSettings } from '../../../../src/config/load-settings.js';
import { policyOf } from '../../../../src/config/policy.js';
import { environmentOf } from '../../../support/cases.js';

const networkOf = (settings: object) => policyOf(loadSettings(environmentOf(settings))).network;

const { accounts } = networkOf({
  accounts: [
    { id: 'range', addresses: ['198.51.100.0/24', '2001:db8::/32'], numbers: ['+1202*'] },
    { id: 'host', addresses: ['198.51.100.5'], numbers: ['+120255501*'] },
    { id: 'port', addresses: ['198.51.100.5:5070'], numbers: ['+12025550100'] },
    { id: 'user', addresses: ['198.51.100.5'], users: ['shop'] },
    { id: 'trunk', addresses: ['198.51.100.5'], trunks: ['North'] },
    { id: 'locked', addresses: ['203.0.113.9'], users: ['only'] },
    { id: 'roamer', users: ['roamer'] },
    { id: 'named', addresses: ['*.carrier.example'] },
  ],
});

it.each([
  ['198.51.100.6:5060', null, null, 'range'],
  ['[2001:DB8::7]:5060', null, null, 'range'],
  ['[::ffff:198.51.100.5]:5060', null, null, 'host'],
  ['198.51.100.5:5070', null, null, 'port'],
  ['198.51.100.5:5060', 'shop', 'north', 'user'],
  ['198.51.100.5:5060', 'other', 'north', 'trunk'],
  ['198.51.100.6:5060', 'shop', null, 'range'],
  ['198.51.100.6:5060', 'roamer', null, 'range'],
  ['203.0.113.9:5060', 'roamer', null, undefined],
  ['192.0.2.99:5060', 'roamer', null, 'roamer'],
  ['192.0.2.99:5060', 'shop', null, undefined],
  [null, 'shop', null, undefined],
  ['SBC.Carrier.example:5060', null, null, 'named'],
])('a leg from %s, of user %s and trunk group %s, belongs to %s', (endpoint, user, group, id) => {
  expect(accounts.sending({ endpoint, user, group })?.id).toBe(id);
});

it('a number belongs to the account that lists the most of its digits', () => {
  const numbers = ['+12025550100', '+12025550101', '+12025559999', '+13035550100'];
  expect(numbers.map((number) => accounts.owning(number)?.id)).toEqual([
    'port',
    'host',
    'range',
    undefined,
  ]);
});

it.each([
  [{ addresses: ['192.0.2.0/24'] }, { addresses: ['192.0.2.9/24'] }, 'the address 192.0.2.9/24'],
  [{ users: ['x', 'y'] }, { users: ['y'] }, 'the user y'],
  [{ numbers: ['+1202*'] }, { numbers: ['+1202*'] }, 'the number +1202*'],
])('the accounts %j and %j are refused', (a, b, claim) => {
  const overlapping = [
    { id: 'a', ...a },
    { id: 'b', ...b },
  ];
  expect(() => networkOf({ accounts: overlapping })).toThrow(
    `the accounts a and b overlap: both have ${claim}`,
  );
});

it('two elements with one address are refused, and so is keeping credentials', () => {
  const elements = ['one', 'two'].map((name) => ({ name, addresses: ['192.0.2.1'] }));
  expect(() => networkOf({ network: { elements } })).toThrow('one and two both have 192.0.2.1');
  expect(() => networkOf({ keepHeaders: ['Proxy-Authorization'] })).toThrow('without credentials');
});
