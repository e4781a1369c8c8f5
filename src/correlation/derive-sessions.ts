import { deriveSession, type Circumstances, type DerivedSession } from './derive-session.js';
import type { JoinedLegs } from './joining/join.js';

/** With each session's legs must come those of the sessions that related-icid links it to. */
export function deriveSessions(
  groups: readonly JoinedLegs[],
  circumstances: Circumstances,
): DerivedSession[] {
  return groups.flatMap(({ legs: [first, ...rest], findings }) =>
    first ? deriveSession(first, rest, findings, circumstances) : [],
  );
}
