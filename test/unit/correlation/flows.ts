import { expect } from '@jest/globals';

import type { Call } from '../../support/call.js';
import { correlate } from '../../support/correlate.js';

export const sessionsOf = (...calls: Call[]) => correlate(calls.flatMap(({ events }) => events));

/** The session of calls that must make exactly one. */
export function sessionOf(...calls: Call[]) {
  const sessions = sessionsOf(...calls);
  expect(sessions).toHaveLength(1);
  return sessions[0]!;
}

export const codesOf = ({ findings }: { findings: { code: string }[] }) =>
  findings.map(({ code }) => code);
