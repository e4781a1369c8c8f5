import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { sessionOf, stateSoFar } from '../flows.js';

const billed = { state: 'completed', durationMs: 60_000 };
const leg = (callId: string, node = 'ibcf') => new Call({ callId, path: [node] });

describe('the legs of a B2BUA that does not report', () => {
  it('are billed by the one that began while the first was being cancelled', () => {
    const first = leg('a').start(0).cancel(20).respond(20.1, 487);
    expect(stateSoFar(first, leg('b').start(20))).toBe('setup');
    expect(sessionOf(first, leg('b').talk(20, 60))).toMatchObject(billed);
  });

  it('are billed by the one that talked on after the first had lost the race', () => {
    const first = leg('a').start(0).cancel(5.1).respond(5.2, 487);
    expect(sessionOf(first, leg('b').talk(0.1, 60))).toMatchObject(billed);
  });

  it('are billed by the second when the first never got a response', () => {
    expect(sessionOf(leg('a').start(0), leg('b').talk(2, 60))).toMatchObject(billed);
  });
});

describe('a leg that plays a tone before the answer', () => {
  const tone = (until: number, node?: string) =>
    leg('tone', node).start(1).respond(1.1, 200).bye(until);

  it('is not billed when the caller gives up', () => {
    const caller = leg('a').start(0).cancel(50).respond(50, 487);
    expect(sessionOf(caller, tone(50.1)).state).toBe('cancelled');
  });

  it('is not billed while the caller waits', () => {
    expect(stateSoFar(leg('a').start(0), tone(50))).toBe('setup');
  });

  it('does not end the call when it stops', () => {
    expect(stateSoFar(new Call().start(0).respond(20, 200), tone(20.05, 'mrf'))).toBe('active');
  });
});

describe('a BYE whose tags are unknown', () => {
  it('does not end a call that was answered after it', () => {
    const call = new Call().start(0).bye(2, { tag: 'early' }).respond(5, 200);
    expect(stateSoFar(call)).toBe('active');
  });

  it("yields to the dialog's own BYE, if that was accepted", () => {
    expect(sessionOf(new Call().talk(0, 60).bye(6, { tag: 'second' }))).toMatchObject(billed);
    const call = new Call().start(0).respond(5, 200).bye(65, { tag: 'rewritten' });
    expect(sessionOf(call.send(900, 'BYE', 481))).toMatchObject(billed);
  });
});

describe('an ACK after an early BYE', () => {
  it('stands for no answer', () => {
    const call = new Call().start(0).respond(1, 180).bye(3).send(3.1, 'ACK', null, { cseq: 1 });
    expect(sessionOf(call).state).toBe('cancelled');
  });
});
