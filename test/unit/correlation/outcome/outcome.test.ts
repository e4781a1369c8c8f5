import { describe, expect, it } from '@jest/globals';

import { at, Call } from '../../../support/call.js';
import { codesOf, sessionOf } from '../flows.js';

const ringing = () => new Call().start(0).respond(1, 180);
const first = { seenBy: ['pcscf'] };
const second = { seenBy: ['scscf'] };

describe('an unanswered call', () => {
  it("fails with the last attempt's response", () => {
    const call = new Call().start(0).respond(1, 407).start(2, { cseq: 2 });
    expect(sessionOf(call.respond(3, 486, { cseq: 2 }))).toMatchObject({
      state: 'failed',
      statusCode: 486,
      startedAt: at(0),
      endedAt: at(3),
      durationMs: 0,
      endedBy: null,
    });
  });

  it('fails with the status that the caller was given', () => {
    const call = ringing().respond(2, 503, second).respond(2, 500, first);
    expect(sessionOf(call).statusCode).toBe(500);
  });

  it.each([
    ['a CANCEL', ringing().cancel(3), 'caller'],
    ["the caller's early BYE", ringing().bye(3), 'caller'],
    ['a 487 alone', ringing().respond(3, 487), null],
  ])('is cancelled by %s', (_, call, endedBy) => {
    expect(sessionOf(call)).toMatchObject({ state: 'cancelled', statusCode: 487, endedBy });
  });

  it('is not cancelled by a CANCEL that only a later hop saw', () => {
    const call = ringing().cancel(30, second).respond(30, 487, second).respond(30, 408, first);
    expect(sessionOf(call)).toMatchObject({ state: 'failed', statusCode: 408, endedBy: null });
  });

  it('times out at its last message', () => {
    expect(sessionOf(ringing())).toMatchObject({
      state: 'timed-out',
      statusCode: null,
      endedAt: at(1),
      durationMs: 0,
    });
  });

  it('stays failed when the caller was told so, though a later hop saw a 2xx', () => {
    const call = ringing().respond(5, 408, first).respond(5, 200, second).bye(6, second);
    expect(sessionOf(call)).toMatchObject({ state: 'failed', durationMs: 0 });
  });

  it('is incomplete when no node reported its INVITE', () => {
    expect(sessionOf(new Call().respond(5, 200).bye(65))).toMatchObject({
      state: 'incomplete',
      statusCode: null,
      durationMs: null,
    });
  });
});

describe('an answer', () => {
  it('wins over a CANCEL that crossed it', () => {
    expect(sessionOf(ringing().cancel(5).respond(5.1, 200).bye(6))).toMatchObject({
      state: 'completed',
      durationMs: 900,
    });
  });

  it('is not changed by a re-INVITE, accepted or refused', () => {
    const call = new Call()
      .talk(0, 60)
      .send(10, 'INVITE', 200)
      .send(20, 'INVITE', 488)
      .send(30, 'INVITE', 200, { by: 'callee', cseq: 1 });
    expect(sessionOf(call)).toMatchObject({ statusCode: 200, answeredAt: at(5) });
  });

  it('is inferred from an ACK that a BYE follows', () => {
    const session = sessionOf(ringing().send(5, 'ACK', null, { cseq: 1 }).bye(65));
    expect(session).toMatchObject({ state: 'completed', durationMs: 60_000 });
    expect(codesOf(session)).toEqual(['answer-inferred']);
  });

  it('after a redirect is billed to the number that was reached', () => {
    const redirected = new Call({ to: 'sip:carol@home3.example' })
      .start(2, { cseq: 2 })
      .respond(5, 200, { cseq: 2 })
      .bye(9);
    expect(sessionOf(new Call().start(0).respond(1, 302), redirected)).toMatchObject({
      calledParty: 'sip:carol@home3.example',
      durationMs: 4000,
    });
  });

  it('on a second leg counts when the first had failed before it began', () => {
    const refused = new Call({ callId: 'a' }).start(0).respond(1, 503);
    expect(sessionOf(refused, new Call({ callId: 'b' }).talk(2, 60))).toMatchObject({
      state: 'completed',
      durationMs: 60_000,
    });
  });
});

describe('a fork', () => {
  const left = { fork: ['left'], tag: 'l' };
  const right = { fork: ['right'], tag: 'r' };
  const forked = () => new Call().start(0, left).start(0, right);

  it('that is answered twice runs until the last dialog has ended', () => {
    const call = forked().respond(5, 200, left).respond(6, 200, right);
    expect(sessionOf(call.bye(7, left).bye(66, right)).durationMs).toBe(61_000);
  });

  it('does not end with the BYE of a dialog that never reached the caller', () => {
    const stray = { ...right, seenBy: ['right'] };
    const call = forked().respond(5, 200, left).respond(5, 200, stray).bye(6, stray);
    expect(sessionOf(call.bye(65, left)).durationMs).toBe(60_000);
  });

  it.each([
    ['refused', 503],
    ['only rang', 180],
  ])('does not pay the carrier that %s', (_, status) => {
    const vector = 'term-ioi=lost.example;transit-ioi="lost.1"';
    const call = forked()
      .respond(1, status, { ...left, seenBy: ['left'], vector })
      .respond(5, 200, { ...right, vector: 'term-ioi=won.example' })
      .bye(65, right);
    const session = sessionOf(call);
    expect(session.termIoi).toBe('won.example');
    expect(JSON.stringify(session)).not.toContain('lost');
  });
});
