import { describe, expect, it } from '@jest/globals';

import { at, Call } from '../../../support/call.js';
import { codesOf, sessionOf } from '../flows.js';

const HOURS = 3600;
const timer = { headers: ['Session-Expires: 90'] };
const answered = (skew = 0) => new Call({ skew: { scscf: skew } }).start(0).respond(5, 200);
const timed = () => new Call().start(0).respond(5, 200, timer);

describe('the duration', () => {
  it('comes from the first hop that saw both the answer and the BYE', () => {
    const session = sessionOf(answered(40).bye(65, { seenBy: ['scscf'] }));
    expect(session).toMatchObject({ answeredAt: at(45), durationMs: 60_000, findings: [] });
  });

  it('counts the first of repeated messages', () => {
    const call = answered().respond(5.5, 200).bye(65, { cseq: 2 }).bye(66, { cseq: 2 });
    expect(sessionOf(call).durationMs).toBe(60_000);
  });

  it.each(['caller', 'callee'] as const)('ends with a BYE from the %s', (by) => {
    expect(sessionOf(answered().bye(65, { by }))).toMatchObject({ endedAt: at(65), endedBy: by });
  });

  it('runs on past a challenged BYE to the one that follows', () => {
    expect(sessionOf(answered().send(65, 'BYE', 407).bye(67)).durationMs).toBe(62_000);
  });

  it('ends at a challenged BYE that nothing follows', () => {
    expect(sessionOf(answered().send(65, 'BYE', 407)).durationMs).toBe(60_000);
  });

  it('ends with a BYE whose tags are unknown', () => {
    expect(sessionOf(answered().bye(65, { tag: 'rewritten' })).durationMs).toBe(60_000);
  });
});

describe('when no hop saw both', () => {
  const split = (skew: number) =>
    new Call({ skew: { scscf: skew } })
      .start(0)
      .respond(5, 200, { seenBy: ['pcscf'] })
      .bye(65, { seenBy: ['scscf'] });

  it('the end is inferred across two clocks', () => {
    const session = sessionOf(split(2));
    expect([session.durationMs, codesOf(session)]).toEqual([62_000, ['end-inferred']]);
  });

  it('the duration is never negative', () => {
    expect(sessionOf(split(-100)).durationMs).toBe(0);
  });

  it('a BYE on a clock that is years ahead bills nothing', () => {
    expect(sessionOf(split(73 * 365 * 24 * HOURS))).toMatchObject({
      state: 'timed-out',
      durationMs: 0,
    });
  });

  it('the last BYE of the other legs ends the call', () => {
    const others = [20, 60].map((s) => new Call({ callId: `b${s}`, path: ['as'] }).talk(0.1, s));
    expect(sessionOf(answered(), ...others)).toMatchObject({ endedAt: at(65.1) });
  });
});

describe('a call that falls silent', () => {
  it('ends at its last 2xx, and the silence is not billed', () => {
    const session = sessionOf(timed().send(50, 'UPDATE', 200, timer).send(95, 'UPDATE', null));
    expect(session).toMatchObject({ state: 'timed-out', statusCode: 200, durationMs: 45_000 });
    expect(codesOf(session)).toEqual(['missing-bye']);
  });

  it.each([
    [200, 'completed', 995_000],
    [481, 'timed-out', 0],
    [null, 'timed-out', 0],
  ])('with a late BYE that got %s is %s', (status, state, durationMs) => {
    expect(sessionOf(timed().send(1000, 'BYE', status))).toMatchObject({ state, durationMs });
  });

  it.each([
    [12 * HOURS, 'completed'],
    [12 * HOURS + 6, 'timed-out'],
  ])('without a session timer and with an unanswered BYE at %d s is %s', (seconds, state) => {
    expect(sessionOf(answered().send(seconds, 'BYE', null)).state).toBe(state);
  });

  it('loses its session timer with a refresh that has none', () => {
    const call = timed().send(50, 'INVITE', 200).send(1000, 'BYE', null);
    expect(sessionOf(call).state).toBe('completed');
  });
});
