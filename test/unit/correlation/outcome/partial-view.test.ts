import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { sessionOf, stateSoFar } from '../flows.js';

const billed = { state: 'completed', durationMs: 60_000 };

describe('a fork at a proxy that does not report', () => {
  const left = { fork: ['left'], tag: 'l', seenBy: ['left'] };
  const right = { fork: ['right'], tag: 'r', seenBy: ['right'] };
  const refused = () => new Call().start(0, left).respond(1, 503, left).start(1, right);
  const cancelled = () =>
    new Call().start(0, left).cancel(20, left).respond(20, 487, left).start(20, right);

  it.each([
    ['refused', refused],
    ['was cancelled', cancelled],
  ])('is billed by the branch that answered after one that %s', (_, call) => {
    expect(sessionOf(call().respond(25, 200, right).bye(85, right))).toMatchObject(billed);
  });

  it.each([
    ['failed', refused],
    ['cancelled', cancelled],
  ])('is not %s until the last branch has ended', (state, call) => {
    expect(stateSoFar(call().respond(21, 180, right))).toBe('setup');
    expect(stateSoFar(call().respond(30, 480, right))).toBe(state);
    expect(sessionOf(call()).state).toBe(state);
  });

  it('is not over while a second branch rings at the node of the first', () => {
    const atOneNode = cancelled().events.map((event) => ({ ...event, node: 'ibcf' }));
    expect(stateSoFar({ events: atOneNode })).toBe('setup');
  });

  it('is billed by the dialog that lasted when two branches answered', () => {
    const call = new Call().start(0, left).start(0.1, right).respond(5, 200, right);
    call.respond(5.1, 200, left).bye(5.2, left);
    expect(stateSoFar(call)).toBe('active');
    expect(sessionOf(call.bye(65, right))).toMatchObject(billed);
  });

  it('is billed by the dialog that ended when another has no BYE', () => {
    const call = new Call().start(0, left).start(0.1, right).respond(5, 200, right);
    expect(sessionOf(call.respond(5.1, 200, left).bye(65, right))).toMatchObject(billed);
  });
});

describe('a caller that fails over to another node with the same CSeq', () => {
  it('is billed for the call there', () => {
    const refused = new Call({ path: ['pcscf1'] }).start(0).respond(1, 503);
    const events = new Call({ path: ['pcscf2'] })
      .talk(2, 60)
      .events.map((event) => ({ ...event, sip: event.sip.replaceAll('z9hG4bK', 'z9hG4bK2') }));
    expect(sessionOf(refused, { events })).toMatchObject(billed);
  });
});

describe('a 2xx behind a node that hides its Via entries', () => {
  it('does not undo the failure that the caller was given', () => {
    const refused = new Call({ path: ['sbc'] }).start(0).respond(5, 408);
    const events = new Call({ path: ['core'] })
      .talk(0.1, 1)
      .events.map((event) => ({ ...event, sip: event.sip.replaceAll('z9hG4bK', 'z9hG4bK2') }));
    expect(sessionOf(refused, { events }).state).toBe('failed');
  });
});
