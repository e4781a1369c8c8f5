import { describe, expect, it } from '@jest/globals';

import { allCaseNames, caseEnvironment, caseLines } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';
import { codesOf } from './flows.js';

/** A repeat, or the same message at the next node, may take the lost one's place. */
const T1_MS = 500;
const SAYS_SO = /^(missing-(invite|answer|bye)|(answer|end)-inferred|unattached)$/;

/** The lines that hold the only proof that two legs are one call. Without it both are billed. */
const ONLY_PROOF: Record<string, number[]> = {
  'relay-named-in-header': [5], // X-CID
  'same-ending': [1, 2], // the icid
  srvcc: [16], // related-icid
};

const billedOf = (sessions: ReturnType<typeof correlate>) =>
  sessions
    .filter(({ kind }) => kind === 'call' || kind === 'access-transfer')
    .reduce((sum, { durationMs }) => sum + (durationMs ?? 0), 0);

describe('without any one of its messages', () => {
  it.each(allCaseNames)('%s is billed no more, and less only with a finding', (name) => {
    const env = caseEnvironment(name);
    const events = caseLines(name).map((line) => JSON.parse(line));
    const whole = billedOf(correlate(events, env));
    const wrong = events.flatMap((lost, at) => {
      const rest = events.toSpliced(at, 1);
      const gaps = rest
        .map(({ time }) => Date.parse(time) - Date.parse(lost.time))
        .filter((gap) => gap > 0);
      const slack = T1_MS + (gaps.length > 0 ? Math.min(...gaps) : 0);
      const sessions = correlate(rest, env);
      const change = billedOf(sessions) - whole;
      const mayRise = ONLY_PROOF[name]?.includes(at + 1);
      const isSaid = sessions.flatMap(codesOf).some((code) => SAYS_SO.test(code));
      const isRight = Math.abs(change) <= slack || (isSaid && (change < 0 || mayRise));
      return isRight ? [] : `line ${at + 1} (${lost.sip?.slice(0, 11)}): ${change} ms`;
    });
    expect(wrong).toEqual([]);
  });
});
