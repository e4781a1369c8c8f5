import { beforeAll, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { correlate } from '../support/correlate.js';
import { describeWithKafka } from '../support/kafka.js';
import { throughTwoInstances } from '../support/two-instances.js';
import { declaredSwitches, expectBilled, SWITCHES, switchEvents } from '../support/switches.js';

const names = Object.keys(SWITCHES);
const events: Record<string, object[]> = {};

beforeAll(async () => {
  // The captures share their hosts and numbers, so each gets an hour of its own, in the past.
  for (const [at, name] of names.entries()) events[name] = await switchEvents(name, -1000 - at);
}, 240_000);

describe.each(names)('the calls of %s are billed as the switch recorded them', (name) => {
  const { originates, needsElements } = SWITCHES[name];

  it('with the switches declared, in any order', () => {
    const sessions = correlate(events[name]!, declaredSwitches(originates));
    expectBilled(name, sessions);
    expect(sessions.filter(({ kind }) => kind === 'unattached')).toEqual([]);
    const all = fc.shuffledSubarray(events[name]!, { minLength: events[name]!.length });
    expect(
      correlate(fc.sample(all, { seed: 7315, numRuns: 1 })[0]!, declaredSwitches(originates)),
    ).toEqual(sessions);
  });

  if (!needsElements) it('with no settings', () => expectBilled(name, correlate(events[name]!)));
});

describeWithKafka(
  'through Kafka, shuffled over all partitions and two instances, they are the same',
  () => {
    it.each([
      [
        'with the switches declared',
        declaredSwitches(),
        (name: string) => !SWITCHES[name].originates,
      ],
      [
        'with switches that place calls',
        declaredSwitches(true),
        (name: string) => SWITCHES[name].originates,
      ],
      ['with no settings', {}, (name: string) => !SWITCHES[name].needsElements],
    ])('%s', async (_, env, applies) => {
      const chosen = names.filter(applies);
      const sessions = await throughTwoInstances(
        chosen.flatMap((name) => events[name]!),
        env,
      );
      for (const name of chosen)
        expectBilled(
          name,
          sessions.filter(({ hops }) => hops[0].node === name),
        );
    });
  },
);
