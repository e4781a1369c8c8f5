import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { correlate } from '../../support/correlate.js';
import { arrivals, callPlans, eventsOf, truthOf } from '../../support/generated-flows.js';

const runs = { seed: 7315, numRuns: 150 };

describe('generated flows', () => {
  it('are each billed once, for the time that they lasted', () => {
    fc.assert(
      fc.property(callPlans, (plans) => {
        const sessions = correlate(plans.flatMap((plan, at) => eventsOf(plan, `call${at}`)));
        expect(sessions.toSorted((a, b) => a.icid!.localeCompare(b.icid!))).toMatchObject(
          plans.map(truthOf),
        );
      }),
      runs,
    );
  });

  it('give the same sessions in any order and with any repeats', () => {
    fc.assert(
      fc.property(arrivals, (arrive) => {
        const { events, batches } = arrive('call');
        expect(correlate(batches.flat())).toEqual(correlate(events));
      }),
      runs,
    );
  });

  it('keep their duration when any one event is lost', () => {
    fc.assert(
      fc.property(callPlans, fc.nat(), ([plan], lost) => {
        fc.pre(plan!.ending !== 'silence');
        const events = eventsOf(plan!, 'call');
        const sessions = correlate(events.toSpliced(lost % events.length, 1));
        const billed = sessions.filter(({ durationMs }) => durationMs);
        const { durationMs } = truthOf(plan!);
        expect(billed.map((session) => session.durationMs)).toEqual(durationMs ? [durationMs] : []);
      }),
      runs,
    );
  });
});
