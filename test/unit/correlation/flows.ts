import { expect } from '@jest/globals';

import { loadSettings } from '../../../src/config/load-settings.js';
import { policyOf } from '../../../src/config/policy.js';
import { judge, sessionsOf as derive } from '../../../src/correlation/correlate.js';
import { Facts } from '../../../src/correlation/facts.js';
import { mergeLeg } from '../../../src/correlation/legs/leg.js';
import { NONE_DOWN } from '../../../src/correlation/values/selection.js';
import { decodeRecord } from '../../../src/events/decode-record.js';
import type { Call } from '../../support/call.js';
import { correlate } from '../../support/correlate.js';

type Flow = Pick<Call, 'events'>;

export const sessionsOf = (...calls: Flow[]) => correlate(calls.flatMap(({ events }) => events));

/** The session of calls that must make exactly one. */
export function sessionOf(...calls: Flow[]) {
  const sessions = sessionsOf(...calls);
  expect(sessions).toHaveLength(1);
  return sessions[0]!;
}

/** The state of their one session while more may come. One that is over would settle. */
export function stateSoFar(...calls: Flow[]) {
  const policy = policyOf(loadSettings({}));
  const facts = new Facts(policy);
  for (const event of calls.flatMap(({ events }) => events))
    facts.add(decodeRecord(Buffer.from(JSON.stringify(event)), { time: null }) as any);
  const legs = [...facts.legs.values()].flatMap((leg) => judge(mergeLeg(undefined, leg), policy));
  const derived = derive(legs, { policy, crowded: new Set(), down: NONE_DOWN });
  expect(derived).toHaveLength(1);
  return derived[0]!.session.state;
}

export const codesOf = ({ findings }: { findings: { code: string }[] }) =>
  findings.map(({ code }) => code);
