import { describe, expect, it } from '@jest/globals';

import { progressOf } from '../../../../src/charging-functions/sending/progress.js';

const session = { id: 'one' };

describe('a record that a peer defers', () => {
  const part = { state: 'pending' };
  const after = (claim: object, type = 'start', isRefusal = false) =>
    progressOf(
      {
        claim: { session, failures: 0, recordsTaken: 0, unanswered: false, ...claim },
        next: { parts: [part], part, index: 0, type },
        choice: { route: ['a', 'b'], peer: 'a', skipped: [] },
      } as any,
      { outcome: 'deferred', resultCode: 3004, reason: 'too busy', isRefusal },
      1000,
    );

  it('goes to the next at once, and then waits ever longer, up to a limit', () => {
    expect(after({}).route).toEqual(['b', 'a']);
    expect([0, 1, 2, 3, 5000].map((failures) => after({ failures }).waitMs)).toEqual([
      0, 1000, 2000, 4000, 64_000,
    ]);
  });

  it('stays with its Start if it is a Stop that was refused in a crowd', () => {
    expect(after({}, 'stop', true).route).toEqual(['a', 'b']);
  });

  it('keeps the T flag that an earlier silence earned it', () => {
    expect([false, true].map((unanswered) => after({ unanswered }).unanswered)).toEqual([
      false,
      true,
    ]);
  });
});
