import { expect } from '@jest/globals';
import fc from 'fast-check';

import { correlate } from './correlate.js';
import { eventually } from './eventually.js';
import { publish } from './publish.js';
import { kafkaEnvironment, Service } from './service.js';

const byId = (sessions: any[]) =>
  Object.fromEntries(sessions.map((session) => [session.id, { ...session, revision: 1 }]));

/**
 * Publishes events shuffled and without keys to two instances, and resolves to their sessions.
 * Those must be the sessions of correlating in memory, to the last field.
 */
export async function throughTwoInstances(
  events: readonly (string | object)[],
  settings: Record<string, string>,
) {
  const lines = events.map((event) => (typeof event === 'string' ? event : JSON.stringify(event)));
  const expected = correlate(lines, settings);
  const one = await Service.start({ ...kafkaEnvironment(), ...settings });
  const other = await Service.start(one.env);
  const [shuffled] = fc.sample(fc.shuffledSubarray(lines, { minLength: lines.length }), {
    seed: 7315,
    numRuns: 1,
  });
  await publish(one.env, shuffled!);
  await eventually(async () => {
    const [progress] = await one.sql(`
      SELECT (SELECT sum(next_offset)::integer FROM ledger.kafka_offsets) AS read,
        (SELECT count(*)::integer FROM ledger.timing_changes) AS unjoined,
        (SELECT count(*)::integer FROM ledger.session_states WHERE NOT settled) AS unsettled`);
    expect(progress).toEqual({ read: lines.length, unjoined: 0, unsettled: 0 });
  });
  const sessions = byId(await other.sessions());
  expect(Object.keys(sessions).sort()).toEqual(expected.map(({ id }) => id).sort());
  for (const session of expected) expect(sessions[session.id]).toEqual(session);
  await Promise.all([one.stop(), other.stop()]);
  return expected;
}
