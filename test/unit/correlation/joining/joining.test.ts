import { describe, expect, it } from '@jest/globals';

import { at, Call } from '../../../support/call.js';
import { codesOf, sessionOf, sessionsOf } from '../flows.js';

const carol = 'sip:carol@home1.example';
const dave = 'sip:dave@home3.example';

describe('legs', () => {
  it('are one session when they share an icid, under the id of the first alone', () => {
    const first = new Call({ callId: 'a' }).talk(0, 60);
    const second = new Call({ callId: 'b', path: ['as'] }).talk(0.1, 60);
    expect(sessionOf(second, first)).toMatchObject({
      id: sessionOf(first).id,
      callIds: ['a', 'b'],
      durationMs: 60_000,
    });
  });

  it('join through a third that has both their icids', () => {
    const first = new Call({ callId: 'a', icid: 'x' }).talk(0, 60);
    const middle = new Call({ callId: 'b', icid: null, path: ['in', 'out'] })
      .start(0.1, { seenBy: ['in'], headers: ['P-Charging-Vector: icid-value=x'] })
      .start(0.1, { seenBy: ['out'], headers: ['P-Charging-Vector: icid-value=y'] })
      .respond(5, 200);
    const last = new Call({ callId: 'c', icid: 'y', path: ['far'] }).talk(0.2, 60);
    expect(sessionOf(first, middle, last)).toMatchObject({ icid: 'x', otherIcids: ['y'] });
  });

  it('compare icids unquoted and with their case', () => {
    const plain = new Call({ callId: 'a', icid: 'Ab' }).talk(0, 60);
    const other = (icid: string) => new Call({ callId: 'b', icid, path: ['as'] }).talk(0.1, 60);
    expect(sessionsOf(plain, other('"Ab"'))).toHaveLength(1);
    expect(sessionsOf(plain, other('ab'))).toHaveLength(2);
  });

  it('are not joined by an empty icid', () => {
    const calls = ['a', 'b'].map((callId) => new Call({ callId, icid: '""' }).talk(0, 60));
    expect(sessionsOf(...calls).map(({ icid }) => icid)).toEqual([null, null]);
  });

  it('are not joined by an icid seen only later in a dialog', () => {
    const first = new Call({ callId: 'a', icid: 'x' })
      .talk(0, 60)
      .send(30, 'INVITE', 200, { headers: ['P-Charging-Vector: icid-value=y'] });
    const sessions = sessionsOf(first, new Call({ callId: 'b', icid: 'y' }).talk(1, 60));
    expect(sessions).toMatchObject([{ icid: 'x', otherIcids: ['y'] }, { icid: 'y' }]);
  });
});

describe('a repeated icid', () => {
  it.each([
    [60, 1],
    [60.001, 2],
  ])('on a leg that begins %d s after the other ended makes %d', (gap, count) => {
    const later = new Call({ callId: 'b' }).talk(65 + gap, 10);
    expect(sessionsOf(new Call().talk(0, 60), later)).toHaveLength(count);
  });

  it('keeps strangers who start at one node apart, and says so on both', () => {
    const stranger = new Call({ callId: 'b', from: carol, to: dave }).talk(1, 10);
    expect(sessionsOf(new Call().talk(0, 60), stranger).map(codesOf)).toEqual([
      ['icid-reused'],
      ['icid-reused'],
    ]);
  });

  it("still joins each stranger's own legs", () => {
    const sessions = sessionsOf(
      new Call({ callId: 'a1' }).talk(0, 60),
      new Call({ callId: 'a2', path: ['as'] }).talk(0.1, 60),
      new Call({ callId: 'c1', from: carol, to: dave }).talk(1, 10),
      new Call({ callId: 'c2', from: carol, to: dave, path: ['as'] }).talk(1.1, 10),
    );
    expect(sessions.map(({ callIds }) => callIds)).toEqual([
      ['a1', 'a2'],
      ['c1', 'c2'],
    ]);
  });

  it.each([
    [64, 1],
    [65, 65],
  ])('on %d legs makes %d', (legs, count) => {
    const calls = Array.from({ length: legs }, (_, n) => new Call({ callId: `c${n}` }).talk(0, 9));
    expect(sessionsOf(...calls)).toHaveLength(count);
  });
});

describe('a request outside a dialog', () => {
  const request = (method: string, options = {}) =>
    new Call({ method, ...options }).start(0).respond(1, 200);

  it('is a session for each CSeq, with no talk time', () => {
    const call = request('MESSAGE').start(2, { cseq: 2 }).respond(3, 404, { cseq: 2 });
    expect(sessionsOf(call)).toMatchObject([
      { state: 'completed', answeredAt: null, endedAt: at(1), durationMs: 0 },
      { state: 'failed', statusCode: 404 },
    ]);
  });

  it('joins by icid only with the same method', () => {
    expect(sessionsOf(request('MESSAGE'), request('MESSAGE', { callId: 'b' }))).toHaveLength(1);
    expect(sessionsOf(request('MESSAGE'), request('PUBLISH', { callId: 'b' }))).toHaveLength(2);
  });

  it.each([
    ['MESSAGE', 1],
    ['REGISTER', 1],
    ['OPTIONS', 0],
    ['SUBSCRIBE', 0],
  ])('without an icid, as %s, makes %d', (method, count) => {
    expect(sessionsOf(request(method, { icid: null }))).toHaveLength(count);
  });

  it('is never one inside a dialog', () => {
    const headers = ['P-Charging-Vector: icid-value=other'];
    const call = new Call().talk(0, 60).send(9, 'MESSAGE', 200, { headers });
    expect(sessionOf(call).method).toBe('INVITE');
  });
});

describe('hops', () => {
  it('stand in the order of Via, whatever their clocks say', () => {
    const call = new Call({ path: ['z', 'm', 'a'], skew: { z: 30, a: -30 } }).talk(0, 60);
    expect(sessionOf(call).hops.map(({ node }) => node)).toEqual(['z', 'm', 'a']);
  });

  it('stand last if they saw no initial request', () => {
    const call = new Call({ path: ['a', 'b'] }).start(0, { seenBy: ['b'] }).respond(5, 200);
    expect(sessionOf(call).hops.map(({ node }) => node)).toEqual(['b', 'a']);
  });
});
