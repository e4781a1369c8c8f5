import { describe, expect, it } from '@jest/globals';

import { environmentOf } from '../../../support/cases.js';
import { correlate } from '../../../support/correlate.js';
import { DECLARED, SETTINGS, UNDECLARED } from './scenarios.js';
import { eventsOf } from '../../../support/traffic.js';

describe.each([
  ['with the network declared', DECLARED, SETTINGS],
  ['with no settings', UNDECLARED, {}],
])('%s', (_, scenarios, settings) => {
  it.each(Object.entries(scenarios))('%s', (_, { legs, charges, ...reporting }) => {
    const found = correlate(eventsOf(legs, reporting), environmentOf(settings))
      .filter(({ kind }) => kind !== 'unattached')
      .flatMap((session) => session.charges)
      .filter(({ durationMs }) => durationMs)
      .map(({ account, toE164, chargeable, durationMs }) => {
        return { account, toE164, chargeable, seconds: Math.round(durationMs! / 1000) };
      });
    expect(found).toEqual(
      expect.arrayContaining(charges.map((one) => expect.objectContaining({ ...one }))),
    );
    const secondsOf = (all: { seconds: number }[]) => all.map(({ seconds }) => seconds).sort();
    expect(secondsOf(found)).toEqual(secondsOf(charges));
  });
});
