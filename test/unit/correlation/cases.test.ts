import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { sessionSchema } from '../../../src/correlation/session.js';
import { caseLines, caseNames, expectCaseResults } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';

describe.each(caseNames)('the flow %s', (name) => {
  const lines = caseLines(name);

  it('gives its right sessions, with every key', () => {
    const sessions = correlate(lines);
    expectCaseResults(name, sessions);
    for (const session of sessions) expect(sessionSchema.strict().parse(session)).toEqual(session);
  });

  it('gives the same in any order and with repeats', () => {
    const twice = [...lines, ...lines];
    const sessions = correlate(lines);
    fc.assert(
      fc.property(fc.shuffledSubarray(twice, { minLength: twice.length }), (shuffled) => {
        expect(correlate(shuffled)).toEqual(sessions);
      }),
      { seed: 7315, numRuns: 5 },
    );
  });
});
