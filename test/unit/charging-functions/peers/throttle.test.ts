import { beforeEach, expect, it } from '@jest/globals';

import { Throttle } from '../../../../src/charging-functions/peers/throttle.js';

let now: number;
let throttle: Throttle;

beforeEach(() => {
  now = 0;
  throttle = new Throttle(500, () => now);
});

/** Whether each answer was put down to the peer. */
function answers(code: number, count: number, inFlight = 1): boolean[] {
  const outcome = code === 2001 ? 'accepted' : code === 3004 ? 'deferred' : 'refused';
  return Array.from({ length: count }, () =>
    throttle.observe({ outcome, resultCode: code, reason: '' }, ++now, inFlight),
  );
}

it('blames the peer from the fifth like refusal, until it takes a record again', () => {
  expect(answers(5012, 6)).toEqual([false, false, false, false, true, true]);
  expect([throttle.isInRun, throttle.limit]).toEqual([true, 1]);
  answers(2001, 1);
  expect([throttle.isInRun, throttle.limit]).toEqual([false, 2]);
});

it('suspects the peer from the first refusal of a burst', () => {
  expect(answers(5012, 1, 200)).toEqual([true]);
});

it.each([4010, 4012, 5030, 5031])('never blames the peer for %i, which is about a user', (code) => {
  expect(answers(code, 50, 200)).not.toContain(true);
  expect(throttle.limit).toBe(500);
});

it('keeps its speed through bad records among good ones, and through unlike refusals', () => {
  for (let round = 0; round < 20; round++) [5012, 2001].forEach((code) => answers(code, 2));
  for (const code of [5001, 5004, 5005, 5012, 5014, 5003]) answers(code, 1);
  expect(throttle.limit).toBe(500);
});

it('speeds up by the round after "too busy", halves for a refusal, and is free after a minute', () => {
  answers(3004, 1);
  answers(2001, 50);
  expect(throttle.limit).toBe(10);
  answers(5012, 1);
  expect(throttle.limit).toBe(5);
  now += 60_000;
  expect(throttle.limit).toBe(500);
});
