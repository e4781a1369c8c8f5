import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { mergeLeg, type Leg } from '../../../../src/correlation/legs/leg.js';
import { sightingOf } from '../../../../src/correlation/legs/sighting.js';
import { decodeRecord } from '../../../../src/events/decode-record.js';
import type { SipEvent } from '../../../../src/events/event.js';
import { Call } from '../../../support/call.js';
import { codesOf, sessionOf } from '../flows.js';

const timer = { headers: ['Session-Expires: 90'] };

/** A call that is refreshed every minute and hung up a minute after the last refresh. */
function refreshed(times: number) {
  const call = new Call().start(0).respond(5, 200, timer);
  for (let n = 1; n <= times; n++) call.send(5 + n * 60, 'INVITE', 200, timer);
  return call.send(5 + (times + 1) * 60, 'BYE', null);
}

function merged(batches: object[][]): Leg | undefined {
  return batches.reduce<Leg | undefined>((known, events) => {
    const sightings = events
      .map((event) => decodeRecord(Buffer.from(JSON.stringify(event)), { time: null }))
      .map((event) => sightingOf(event as SipEvent, { joinHeaders: [], keepHeaders: [] }));
    return mergeLeg(known, {
      key: 'k',
      callId: 'k',
      method: 'INVITE',
      sightings,
      silentThrough: null,
    });
  }, undefined);
}

describe('an endless dialog', () => {
  it('keeps no more after 2,000 refreshes than after 200', () => {
    const [short, long] = [200, 2000].map((n) => merged([refreshed(n).events])!.sightings.length);
    expect(long).toBe(short);
  });

  it('is billed to its BYE, and says that its timeline is cut', () => {
    const session = sessionOf(refreshed(2000));
    expect(session).toMatchObject({ state: 'completed', durationMs: 2001 * 60_000 });
    expect(codesOf(session)).toEqual(['leg-truncated']);
  });

  it('keeps the same facts in any order and any batches', () => {
    const { events } = refreshed(120);
    const whole = merged([events]);
    const orders = fc.shuffledSubarray(events, { minLength: events.length });
    fc.assert(
      fc.property(orders, fc.integer({ min: 20, max: 200 }), (shuffled, size) => {
        const batches = [];
        while (shuffled.length > 0) batches.push(shuffled.splice(0, size));
        expect(merged(batches)).toEqual(whole);
      }),
      { seed: 7315, numRuns: 5 },
    );
  });
});

describe('the BYE is not lost', () => {
  it('to a flood of other requests', () => {
    const call = new Call().talk(0, 600);
    for (let n = 0; n < 1000; n++) call.send(10 + n, 'INFO', 200);
    expect(sessionOf(call).durationMs).toBe(600_000);
  });

  it('to a flood of challenged BYEs', () => {
    const call = new Call().start(0).respond(5, 200);
    for (let n = 0; n < 300; n++) call.send(10 + n, 'BYE', 407);
    expect(sessionOf(call.bye(605)).durationMs).toBe(600_000);
  });

  it('to a flood of nodes', () => {
    const call = new Call({ path: ['pcscf'] }).talk(0, 60);
    const noise = Array.from({ length: 100 }, (_, n) =>
      new Call({ path: [`a${n}`] }).send(9, 'INFO', 200),
    );
    expect(sessionOf(call, ...noise).durationMs).toBe(60_000);
  });
});
