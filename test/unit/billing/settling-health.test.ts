import { expect, it } from '@jest/globals';

import { SettlingHealth } from '../../../src/billing/settling-health.js';

/** The first second at which a stall is reported, if `step` is all that happens each second. */
function stallsAt(step: (health: SettlingHealth, second: number) => void): number | null {
  let second = 0;
  const health = new SettlingHealth(() => second * 1000);
  for (; second < 1000; second++) {
    step(health, second);
    if (health.problem !== null) return second;
  }
  return null;
}

it.each<[string, number | null, Parameters<typeof stallsAt>[0]]>([
  ['a step that never ends', 60, () => undefined],
  ['steps that succeed and get nowhere', 60, (health) => health.succeeded()],
  ['steps that fail', 10, (health) => health.failed('no')],
  [
    'steps that fail in turns',
    60,
    (health, s) => (s % 2 ? health.failed('no') : health.succeeded()),
  ],
  ['a partition that nobody reads', 60, (health, s) => health.noteLag(100 * s + (s % 2) * 500)],
  ['a grace period that does not end', 360, (health, s) => s === 0 && health.advanced(300_000)],
  ['a backlog that stops shrinking', 160, (health, s) => health.noteLag(Math.max(900, 1000 - s))],
  ['a sudden backlog that shrinks', null, (health, s) => health.noteLag(s < 5 ? 0 : 5000 - s)],
  ['progress now and then', null, (health, s) => s % 50 === 0 && health.advanced()],
])('with %s, settling counts as stalled at second %s', (_, second, step) => {
  expect(stallsAt(step)).toBe(second);
});
