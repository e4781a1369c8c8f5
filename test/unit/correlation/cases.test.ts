import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { sessionSchema } from '../../../src/correlation/session.js';
import {
  allCaseNames,
  caseEnvironment,
  caseLines,
  expectCaseResults,
} from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';

describe.each(allCaseNames)('the flow %s', (name) => {
  const lines = caseLines(name);
  const env = caseEnvironment(name);

  it('gives its right sessions, with every key', () => {
    const sessions = correlate(lines, env);
    expectCaseResults(name, sessions);
    for (const session of sessions) expect(sessionSchema.strict().parse(session)).toEqual(session);
  });

  it('gives the same in any order and with repeats', () => {
    const twice = [...lines, ...lines];
    const sessions = correlate(lines, env);
    fc.assert(
      fc.property(fc.shuffledSubarray(twice, { minLength: twice.length }), (shuffled) => {
        expect(correlate(shuffled, env)).toEqual(sessions);
      }),
      { seed: 7315, numRuns: 5 },
    );
  });
});
