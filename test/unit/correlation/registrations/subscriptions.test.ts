import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { mergeFacts } from '../../../../src/correlation/registrations/merge-facts.js';
import { notifiedIdentitiesOf } from '../../../../src/correlation/registrations/notified-identities.js';
import { registrationFactsOf } from '../../../../src/correlation/registrations/registration-facts.js';
import { MAX_CONTACTS } from '../../../../src/correlation/registrations/subscription.js';
import { decodeRecord } from '../../../../src/events/decode-record.js';
import { EPOCH } from '../../../support/call.js';
import { element, notify, reginfo } from '../../../support/registrations.js';

const [A, B] = ['sip:a@h', 'sip:b@h'];

function subscriptionOf(events: object[]): any {
  const facts = events.flatMap((event) =>
    registrationFactsOf(decodeRecord(Buffer.from(JSON.stringify(event)), { time: null }) as any),
  );
  return [...mergeFacts(facts).values()].find(({ kind }) => kind === 'subscription');
}

/** Each identity's expiry in seconds and its labels, after documents that come 10 s apart. */
function stateAfter(...bodies: string[]) {
  const subscription = subscriptionOf(bodies.map((body, at) => notify(at * 10, body)));
  return notifiedIdentitiesOf(subscription).map(({ uri, expiresAt, labels }) => [
    uri,
    expiresAt && (expiresAt - EPOCH) / 1000,
    ...labels,
  ]);
}

describe('a subscription', () => {
  const both = reginfo(4, 'full', element(A, { labels: [1] }), element(B, { labels: [1] }));

  it('drops what full state leaves out', () => {
    expect(stateAfter(both, reginfo(5, 'full', element(A)))).toEqual([
      [A, 610],
      [B, 0],
    ]);
  });

  it('keeps what partial state leaves out, also over a gap in the versions', () => {
    expect(stateAfter(both, reginfo(9, 'partial', element(A, { state: 'terminated' })))).toEqual([
      [A, 10, '1'],
      [B, 600, '1'],
    ]);
  });

  it.each([3, 4])('is not changed by a later document of version %i', (version) => {
    const stale = reginfo(version, 'full', element(A, { state: 'terminated', labels: [2] }));
    expect(stateAfter(both, stale)).toEqual(stateAfter(both));
  });

  it('updates contacts by id, and lasts as long as the longest', () => {
    const two = reginfo(0, 'full', element(A, { contacts: { long: 900, short: 300 } }));
    const update = (contacts: Record<string, number>) =>
      reginfo(1, 'partial', element(A, { contacts }));
    expect(stateAfter(two, update({ short: 400 }))).toEqual([[A, 900]]);
    expect(stateAfter(two, update({ long: 0 }))).toEqual([[A, 300]]);
  });

  it('does not bring old contacts back with a new registration', () => {
    const ended = reginfo(5, 'partial', element(A, { state: 'terminated' }));
    const back = reginfo(6, 'partial', element(A, { contacts: { other: 60 } }));
    expect(stateAfter(both, ended, back)[0]).toEqual([A, 80, '1']);
  });

  it('stays the same size however many contacts come and go', () => {
    const events = Array.from({ length: 500 }, (_, at) =>
      notify(at, reginfo(at, 'partial', element(A, { contacts: { [at]: 60, [at - 1]: 0 } }))),
    );
    expect(subscriptionOf(events).identities[0].contacts).toHaveLength(MAX_CONTACTS);
  });

  it('has the same state in any order and with repeats', () => {
    const registration = fc
      .tuple(
        fc.constantFrom(A, B),
        fc.record({
          state: fc.constantFrom('active', 'active', 'terminated', 'init'),
          contacts: fc.dictionary(fc.nat(60).map(String), fc.constantFrom(0, 60, 90), {
            maxKeys: 25,
            size: 'max',
          }),
          labels: fc.subarray([1, 2]),
        }),
      )
      .map(([aor, options]) => element(aor, options));
    const event = fc
      .tuple(
        fc.nat(3),
        fc.nat(5),
        fc.constantFrom('full', 'partial'),
        fc.array(registration, { maxLength: 2 }),
      )
      .map(([seconds, version, state, list]) => notify(seconds, reginfo(version, state, ...list)));
    fc.assert(
      fc.property(fc.array(event, { minLength: 1 }), (events) => {
        expect(subscriptionOf([...events.toReversed(), ...events])).toEqual(subscriptionOf(events));
      }),
      { seed: 3680, numRuns: 60 },
    );
  });
});
