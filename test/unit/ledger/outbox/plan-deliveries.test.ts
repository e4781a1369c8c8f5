import { describe, expect, it } from '@jest/globals';

import { loadSettings } from '../../../../src/config/load-settings.js';
import { policyOf } from '../../../../src/config/policy.js';
import { planCall } from '../../../../src/ledger/outbox/plan-deliveries.js';
import { correlate } from '../../../support/correlate.js';
import { callTo } from '../../../support/peers.js';

const peer = { kind: 'ccf', address: 'ccf1' };
const policy = policyOf(
  loadSettings({ HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify([{ ...peer, host: '127.0.0.1' }]) }),
);
const [session] = correlate(callTo('icid', [peer]));

describe('the deliveries of a call', () => {
  /** A session whose latest record is `action`. If it has a delivery, that is of an earlier one. */
  const member = (id: string, action: string, stored?: object): any => ({
    id,
    latest: { sequence: '2', action, session: { ...session, id } },
    stored: stored && { sessionId: id, sequence: '1', state: 'pending', begun: false, ...stored },
  });
  const begun = { begun: true };

  it.each([
    [
      'leave the new session unsent while the old one is under way',
      [member('old', 'void', begun), member('new', 'charge')],
      [
        { state: 'pending', sequence: '1', outdated: 'voided' },
        { state: 'covered', coveredBy: 'old' },
      ],
    ],
    [
      'withdraw a queued session when one that was sent turns out to be part of it',
      [member('old', 'void', begun), member('new', 'charge', {})],
      [{ outdated: 'voided' }, { state: 'covered' }],
    ],
    [
      'send the new session when the old one was refused outright',
      [member('old', 'void', { state: 'refused' }), member('new', 'charge')],
      [{ state: 'cancelled' }, { state: 'pending' }],
    ],
    [
      'send a covered session once it has come apart from the one that was sent',
      [member('new', 'correct', { state: 'covered', coveredBy: 'old' })],
      [{ state: 'pending', sequence: '2', coveredBy: null }],
    ],
    [
      'keep a refusal through a correction, ready to send the corrected session',
      [member('one', 'correct', { state: 'refused' })],
      [{ state: 'refused', sequence: '2' }],
    ],
    ['leave a dismissed one alone', [member('one', 'correct', { state: 'dismissed' })], []],
  ])('%s', (_name, members, plans) => {
    expect(planCall(members, 'ccf', policy)).toMatchObject(plans);
  });
});
