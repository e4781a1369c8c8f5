import { afterEach, beforeEach, expect, it, jest } from '@jest/globals';

import { Watchdog } from '../../../src/diameter/watchdog.js';

let done: string[];
let answer: (value?: unknown) => void;
let watchdog: Watchdog;

beforeEach(() => {
  jest.useFakeTimers();
  done = [];
  watchdog = new Watchdog(30_000, {
    probe: () => (done.push('probe'), new Promise((resolve) => (answer = resolve))),
    failOver: () => done.push('fail over'),
    failBack: () => done.push('fail back'),
    close: () => done.push('close'),
  });
});

afterEach(() => void jest.useRealTimers());

it('probes, fails over and closes, each after 28 to 32 s of silence', async () => {
  for (const action of ['probe', 'fail over', 'close']) {
    const began = Date.now();
    await jest.advanceTimersToNextTimerAsync();
    expect(done.splice(0)).toEqual([action]);
    expect(Math.abs(Date.now() - began - 30_000)).toBeLessThanOrEqual(2000);
  }
  expect(jest.getTimerCount()).toBe(0);
});

it('does not probe a peer that it hears from', async () => {
  for (let times = 0; times < 5; times++) {
    await jest.advanceTimersByTimeAsync(27_000);
    watchdog.heard();
  }
  expect(done).toEqual([]);
});

it('fails back when the answer comes after all', async () => {
  await jest.advanceTimersByTimeAsync(65_000);
  watchdog.heard();
  answer();
  await jest.advanceTimersByTimeAsync(33_000);
  expect(done).toEqual(['probe', 'fail over', 'fail back', 'probe']);
});
