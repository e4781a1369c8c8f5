import { expect, it } from '@jest/globals';

import type { FlowName } from '../../../src/simulation/mixes.js';
import { owedByParty } from '../../../src/simulation/owed.js';
import { SERVICE_FLOWS } from '../../../src/simulation/services/service-flows.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { correlate } from '../../support/correlate.js';
import { runHopledger } from '../../support/hopledger.js';

const sessionsOf = (simulation: Simulation) => correlate([...simulation].map(({ json }) => json));

it.each([...Object.keys(SERVICE_FLOWS), 'registered'] as FlowName[])(
  'charges the right parties for the right time: %s',
  (flow) => {
    for (const seed of [1, 2, 3, 4]) {
      const simulation = new Simulation({ calls: 5, seed, flows: [flow], meanTalkMs: 40_000 });
      const [sessions, truths] = [sessionsOf(simulation), [...simulation.calls()]];
      for (const truth of truths) {
        const session = sessions.find(({ icid }) => icid === truth.icid);
        expect({ flow, ...session }).toMatchObject({ ...truth });
      }
      expect(sessions).toHaveLength(truths.length);
    }
  },
);

it('has the callee owe for an onward leg, and nobody for a report or an emergency call', () => {
  const flows = ['server-transfer', 'sms', 'emergency'] as const;
  const truths = [...new Simulation({ calls: 3, flows }).calls()];
  const [caller, transferor] = truths[0]!.chargedParties;
  expect(transferor!.durationMs).toBeLessThan(caller!.durationMs);
  expect(owedByParty(truths)).toEqual({
    [caller!.party]: { durationMs: truths[0]!.durationMs, messages: 0 },
    [caller!.to]: { durationMs: transferor!.durationMs, messages: 0 },
    [truths[1]!.callingParty]: { durationMs: 0, messages: 1 },
    'sip:ipsmgw.home1.example': { durationMs: 0, messages: 1 },
  });
});

it('prints who owes how much, as the sessions of its events say', async () => {
  const { stdout, stderr } = await runHopledger(['simulate', '--mix', 'services', '-o', '-']);
  const { owed } = JSON.parse(stderr);
  expect(Object.keys(owed).length).toBeGreaterThan(90);
  expect(owedByParty(correlate(stdout.trim().split('\n')) as any)).toEqual(owed);
});
