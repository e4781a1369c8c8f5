import { expect, it } from '@jest/globals';

import { correlate } from '../support/correlate.js';
import { pairsAmong } from '../support/review.js';
import { declaredSwitches, SWITCHES, switchEvents } from '../support/switches.js';

it('with no settings, each call that a real switch doubles is listed for review, and no other', async () => {
  const events = [];
  const callOf = new Map<string, string>();
  const doubled = [];
  for (const [at, [name, { needsElements, originates }]] of Object.entries(SWITCHES).entries()) {
    if (!needsElements) continue;
    const own = await switchEvents(name, -1000 - at);
    events.push(...own);
    // With the switches declared, the sessions are those of the switch's own records.
    for (const { id, callIds } of correlate(own, declaredSwitches(originates)))
      for (const callId of callIds) callOf.set(callId, id);
    const talks = correlate(own).filter(({ durationMs }) => durationMs);
    doubled.push(
      ...talks.filter(({ callIds }, n) =>
        talks
          .slice(0, n)
          .some((earlier) => callOf.get(earlier.callIds[0]!) === callOf.get(callIds[0]!)),
      ),
    );
  }
  const pairs = await pairsAmong(events);
  expect(doubled.length).toBeGreaterThan(20);
  expect(pairs.map(([, second]) => second.call_ids[0]).sort()).toEqual(
    doubled.map(({ callIds }) => callIds[0]).sort(),
  );
  for (const [first, second] of pairs)
    expect(callOf.get(first.call_ids[0])).toBe(callOf.get(second.call_ids[0]));
}, 240_000);
