import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { codesOf, sessionOf, stateSoFar } from '../flows.js';

const DAY = 86_400;
const [ONE, TWO] = ['tel:+12025550161', 'tel:+19005550142'];

describe('of two attempts at once', () => {
  const one = { cseq: 1, uri: ONE, tag: 'one' };
  const two = { cseq: 2, uri: TWO, tag: 'two' };
  const both = () => {
    const call = new Call().start(0, one).start(0.1, two).respond(1, 180, one);
    for (const event of call.events)
      event.sip = event.sip.replace('icid-1', event.sip.includes('CSeq: 2') ? 'icid-2' : 'icid-1');
    return call;
  };

  it('the one that is answered gives the number and the icid', () => {
    const call = both().respond(5, 200, one).cancel(5.1, two).bye(65, { tag: 'one' });
    expect(sessionOf(call)).toMatchObject({
      calledParty: ONE,
      icid: 'icid-1',
      durationMs: 60_000,
      routing: { destination: ONE },
    });
  });

  it('the one that lasts counts, if both are answered', () => {
    const call = both().respond(5, 200, one).respond(6, 200, two).bye(7, { tag: 'one' });
    expect(sessionOf(call.bye(65, { tag: 'two' }))).toMatchObject({ calledParty: TWO });
  });

  it('the call goes on while one still rings', () => {
    expect(stateSoFar(both().respond(2, 484, two))).toBe('setup');
  });

  it('what the caller was told last counts, repeats aside', () => {
    const call = both().respond(2, 484, two).respond(9, 486, one).respond(10, 484, two);
    expect(sessionOf(call)).toMatchObject({ state: 'failed', statusCode: 486, calledParty: ONE });
  });

  it('cancelling one does not cancel the call', () => {
    const call = both().cancel(2, one).respond(2.1, 487, one).respond(9, 486, two);
    expect(sessionOf(call)).toMatchObject({ state: 'failed', statusCode: 486, calledParty: TWO });
  });
});

describe('a proxy that raises CSeq to authenticate', () => {
  const out = { seenBy: ['scscf'], uri: 'sip:bob@carrier.example' };
  /** It reports both of its sides, and keeps the caller's own Via. */
  const raised = (status: number) => {
    const call = new Call()
      .start(0, { seenBy: ['pcscf'] })
      .start(0.1, out)
      .respond(0.2, 407, out);
    call.start(0.3, { ...out, cseq: 2 }).respond(5, status, { ...out, cseq: 2 });
    for (const event of call.events)
      Object.assign(event, { node: 'pcscf', sip: event.sip.replace('-2-caller', '-1-caller') });
    return call;
  };
  const calledParty = 'sip:bob@home2.example';

  it('does not change what the caller dialled or was told', () => {
    const call = raised(503).respond(5.1, 500, { seenBy: ['pcscf'] });
    expect(stateSoFar(call)).toBe('failed');
    expect(sessionOf(call)).toMatchObject({ statusCode: 500, calledParty });
  });

  it('is followed to the answer', () => {
    expect(sessionOf(raised(200).bye(65, { seenBy: ['pcscf'] }))).toMatchObject({
      durationMs: 60_000,
      calledParty,
    });
  });
});

describe('a silence longer than maxSilence', () => {
  const up = (call = new Call()) => call.start(0).respond(5, 200).send(65, 'UPDATE', 200);

  it.each([
    ['before the BYE', up().bye(8 * DAY)],
    [
      'before a refresh',
      up()
        .send(8 * DAY, 'UPDATE', 200)
        .bye(8 * DAY + 9),
    ],
  ])('%s is not billed', (_, call) => {
    const session = sessionOf(call);
    expect(session).toMatchObject({ state: 'timed-out', durationMs: 60_000 });
    expect(codesOf(session)).toEqual(['implausible-duration']);
  });

  it('is not a long call that is refreshed', () => {
    expect(
      sessionOf(
        up()
          .send(5 * DAY, 'UPDATE', 200)
          .bye(10 * DAY + 5),
      ).durationMs,
    ).toBe(10 * DAY * 1000);
  });

  it("on one node's clock leaves the call to another's", () => {
    const call = up()
      .bye(40 * DAY, { seenBy: ['pcscf'], cseq: 900 })
      .bye(95, { seenBy: ['scscf'], cseq: 900 });
    expect(sessionOf(call)).toMatchObject({ state: 'completed', durationMs: 90_000 });
  });

  it('is as long as the setting says', () => {
    const [session] = correlate(up().bye(8 * DAY).events, { HOPLEDGER_MAX_SILENCE: '9d' });
    expect(session!.state).toBe('completed');
  });
});
