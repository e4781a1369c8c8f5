import { describe, expect, it } from '@jest/globals';

import { at, Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { DESK, FAR, inbound, outbound, PBX, PHONE } from '../../../support/relay.js';
import { codesOf, sessionOf } from '../flows.js';

type Events = ReturnType<typeof inbound>;

const DECLARED = {
  HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: 'pbx', addresses: [PBX] }]),
  HOPLEDGER_ACCOUNTS: JSON.stringify([{ id: 'acme', addresses: [PHONE] }]),
};

const edited = (events: Events, text: RegExp | string, to: string) =>
  events.map((event) => ({ ...event, sip: event.sip.replace(text, to) }));

/** The leg without its INVITE, and with a provisional response instead. */
function withoutInvite([, final, ...rest]: Events, status: number, seconds: number) {
  const [provisional] = edited([{ ...final!, time: at(seconds) }], / \d{3} /, ` ${status} `);
  const untagged = edited([provisional!], /(To: <.*>);tag=.*/, '$1');
  return [status === 100 ? untagged[0]! : provisional!, final!, ...rest];
}

describe('a call whose INVITE was lost', () => {
  const billed = {
    state: 'completed',
    durationMs: 60_000,
    callingParty: 'sip:alice@home.example',
    calledParty: 'sip:2002@home.example',
  };

  describe.each([100, 180, 183])('and that has a %d', (status) => {
    const lost = withoutInvite(inbound(), status, 1);
    const viaProxy = edited(
      inbound({ source: PBX, destination: DESK, times: [30, 4995, 65_010] }),
      'Via:',
      'Via: SIP/2.0/UDP p;branch=z9hG4bKp\r\nVia:',
    );
    const newVias = edited(
      inbound({ source: PBX, destination: DESK, times: [30, 4995, 65_010] }),
      'bK',
      'bKx',
    );

    it.each([
      ['alone', []],
      ['before a proxy', viaProxy],
      ['before a B2BUA that keeps the Call-ID', outbound({ callId: 'a', fromTag: 'pbx' })],
      ['before one that keeps the tags too', newVias],
    ])('is billed to the account that sent it, %s', (_, onward) => {
      const sessions = correlate([...lost, ...onward], DECLARED);
      expect(sessions).toMatchObject([
        { ...billed, account: 'acme', routing: { sourceHost: PHONE } },
      ]);
      expect(codesOf(sessions[0]!)).toContain('missing-invite');
      expect(sessions[0]!.id).toBe(correlate(inbound())[0]!.id);
    });
  });

  it('is billed when several nodes without addresses lost it', () => {
    const session = sessionOf(new Call().respond(1, 180).respond(5, 200).bye(65));
    expect(session).toMatchObject({ durationMs: 60_000, callingParty: 'sip:alice@home1.example' });
    expect(session.hops.map(({ node }) => node)).toEqual(['pcscf', 'scscf']);
  });

  it('is billed when it is the second under its Call-ID', () => {
    const second = inbound({ cseq: 9, toTag: 'next', times: [100_000, 105_000, 135_000] });
    const sessions = correlate([...inbound(), ...withoutInvite(second, 180, 101)]);
    expect(sessions.map(({ durationMs }) => durationMs)).toEqual([60_000, 30_000]);
  });

  it('is failed if it was refused', () => {
    const events = withoutInvite(inbound({ status: 486, times: [0, 5000] }), 180, 1);
    expect(correlate(events)).toMatchObject([{ state: 'failed', statusCode: 486 }]);
  });

  it('stays incomplete, and says so, if only a 2xx shows it', () => {
    const session = sessionOf({ events: inbound().slice(1) });
    expect(session.state).toBe('incomplete');
    expect(codesOf(session)).toContain('missing-invite');
  });
});

describe('a capture that begins in the middle of a call stays incomplete', () => {
  it.each([
    ['at a re-INVITE that rings', new Call().send(9, 'INVITE', 180).send(9, 'INVITE', 200)],
    ['at a 100 that has a To tag', new Call().respond(9, 100).respond(9, 200)],
    [
      'after a refresh',
      new Call()
        .send(1, 'UPDATE', 200)
        .respond(9, 180, { cseq: 105 })
        .respond(9, 200, { cseq: 105 }),
    ],
  ])('%s', (_, call) => {
    expect(sessionOf(call.bye(60))).toMatchObject({ state: 'incomplete', durationMs: null });
  });
});

describe('a call', () => {
  it('ends at the 200 to a BYE that was lost', () => {
    const [session] = correlate(inbound().toSpliced(2, 1));
    expect(session).toMatchObject({ state: 'completed', durationMs: 60_005, endedBy: 'caller' });
    expect(codesOf(session!)).toContain('end-inferred');
  });

  it('does not end at a 200 that the caller sends to a BYE that never was', () => {
    const forged = inbound({ fromTag: 'to-a-1', toTag: 'from-a', times: [0, 0, 6000] }).slice(-1);
    expect(correlate([...inbound(), ...forged])).toMatchObject([{ durationMs: 60_000 }]);
  });

  it('begins at the ACK of a lost 200, although another branch was refused', () => {
    const busy = { fork: ['left'], tag: 'busy', seenBy: ['left'] };
    const call = new Call({ path: ['proxy'] }).start(0).start(0, busy).respond(1, 486, busy);
    const session = sessionOf(call.send(5, 'ACK', null, { cseq: 1 }).bye(65));
    expect(session.durationMs).toBe(60_000);
    expect(codesOf(session)).toContain('answer-inferred');
  });

  it.each(['caller', 'callee'] as const)(
    'has missing-answer if only a BYE of the %s shows it',
    (by) => {
      expect(codesOf(sessionOf(new Call().start(0).bye(65, { by })))).toContain('missing-answer');
    },
  );

  it('has no missing-answer if its BYE ended an early dialog', () => {
    const call = new Call().start(0).respond(1, 180).bye(3).respond(3, 487);
    expect(codesOf(sessionOf(call))).not.toContain('missing-answer');
  });
});

describe.each([
  ['no tag', /;tag=from-a/g, ''],
  ['its tag inside the brackets', />;tag=from-a/g, ';tag=from-a>'],
])('a caller with %s', (_, tag, written) => {
  const [invite, answer] = inbound();
  const byCallee = { from: '2002', to: 'alice', fromTag: 'to-a-1', toTag: 'from-a' };
  const [request, ...rest] = inbound({
    ...byCallee,
    source: PBX,
    destination: PHONE,
    times: [20_000, 20_100, 65_000],
  });

  it('is billed once when the callee sends a re-INVITE and hangs up', () => {
    const events = edited([invite!, answer!, request!, ...rest], tag, written);
    expect(correlate(events)).toMatchObject([{ durationMs: 60_000, endedBy: 'callee' }]);
  });

  it("pays for another call under the callee's tag", () => {
    const other = inbound({
      fromTag: 'to-a-1',
      toTag: 'far',
      source: FAR,
      to: '+442079460555',
      times: [9000, 12_000, 612_000],
    });
    const sessions = correlate(edited([...inbound(), ...other], tag, written));
    expect(sessions.map(({ durationMs }) => durationMs)).toEqual([60_000, 600_000]);
  });
});
