import { describe, expect, it } from '@jest/globals';

import { e164Of } from '../../../../src/correlation/network/e164.js';
import { isPublicNumber, isSameNumber } from '../../../../src/correlation/network/numbers.js';

const uri = (user: string) => `sip:${user}@home1.example`;

describe('two numbers', () => {
  it.each([
    ['+12025550140', '2025550140'],
    ['+12025550140', '912025550140'],
    ['+12025550140', '77882025550140'],
    ['+19005550142', '9005550142'],
    ['+442079460555', '902079460555'],
    ['+442079460555', '011442079460555'],
    ['+441134960123', '01134960123'],
    ['+33199001234', '0199001234'],
    ['550112025550110', '778812025550110'],
  ])('%s and %s are one', (a, b) => {
    expect([isSameNumber(uri(a), uri(b)), isSameNumber(uri(b), uri(a))]).toEqual([true, true]);
  });

  it.each([
    ['5550140', '+8816215550140'],
    ['5550140', '+19005550140'],
    ['+12025550140', '+442025550140'],
    ['+12025550140', '00442025550140'],
    ['0012025550140', '+4412025550140'],
    ['2025550140', '+88162025550140'],
    ['2025550140', '3035550140'],
  ])('%s and %s differ', (a, b) => {
    expect([isSameNumber(uri(a), uri(b)), isSameNumber(uri(b), uri(a))]).toEqual([false, false]);
  });
});

it('a host or an extension is no public number', () => {
  expect(['sip:192.0.2.200', uri('2002'), uri('bob'), 'tel:5550140'].map(isPublicNumber)).toEqual([
    false,
    false,
    false,
    true,
  ]);
});

it.each([
  ['tel:+1-202-555-0140', {}, '+12025550140'],
  [uri('%2B12025550140'), {}, '+12025550140'],
  [uri('2025550140'), {}, null],
  [uri('2025550140'), { country: 'US' }, '+12025550140'],
  [uri('*672025550140'), { country: 'US' }, '+12025550140'],
  [uri('%2331%2302079460555'), { country: 'GB' }, '+442079460555'],
  [uri('5501+442079460555'), { prefixes: ['55', '5501'] }, '+442079460555'],
  [uri('2025550140'), { country: 'US', prefixes: ['20'] }, '+12025550140'],
  [uri('2002'), { country: 'DE' }, null],
  [uri('bob2025550140'), { country: 'US' }, null],
  ['sip:192.0.2.200', { country: 'DE' }, null],
])('%s, dialled by %j, is %s in E.164', (written, plan, number) => {
  expect(e164Of(written, plan)).toBe(number);
});
