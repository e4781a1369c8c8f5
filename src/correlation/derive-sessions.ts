import { chargesFrom } from './charges.js';
import { deriveSession, type Circumstances, type DerivedCall } from './derive-session.js';
import type { JoinedLegs } from './joining/join.js';
import type { Continuation } from './parts/whole-call.js';
import { accessTransfersAmong, isConfirmed } from './rating/access-transfers.js';
import { append } from './support/lists.js';

/** With each session's legs must come those of the sessions that related-icid links it to. */
export function deriveSessions(
  groups: readonly JoinedLegs[],
  circumstances: Circumstances,
): DerivedCall[] {
  const derive = (group: JoinedLegs | undefined, later: readonly Continuation[]): DerivedCall[] => {
    const [first, ...rest] = group?.legs ?? [];
    return group && first ? [deriveSession(first, rest, group, circumstances, later)] : [];
  };
  const filled = groups.filter(({ legs }) => legs.length > 0);
  const sessions = filled.flatMap((group) => derive(group, []));
  const transfers = accessTransfersAmong(sessions);
  if (transfers.size === 0) return sessions;

  // A call can move more than once, and each session gives way to all that follow it.
  const continuations = new Map<DerivedCall, Continuation[]>();
  for (const [later, taken] of transfers) {
    const { callersLeg, session } = later;
    if (session.answeredAt === null) continue;
    const { durationMs } = session;
    const continuation = { callersLeg, durationMs, isConfirmed: isConfirmed(later, taken) };
    for (let call: DerivedCall | undefined = taken; call; call = transfers.get(call))
      append(continuations, call, continuation);
  }
  return sessions.map((alone, at) => {
    const later = continuations.get(alone);
    const [derived = alone] = later ? derive(filled[at], later) : [];
    let call = transfers.get(alone);
    while (call && transfers.has(call)) call = transfers.get(call);
    if (call) takeOver(derived, call, circumstances.policy.network.durationToleranceMs);
    return derived;
  });
}

/** The later session goes on with the call's own payers, and not for the network's transfer number. */
function takeOver({ session }: DerivedCall, call: DerivedCall, toleranceMs: number): void {
  // An emergency call stays one, whichever access it is on.
  if (session.kind !== 'call' && session.kind !== 'unattached') return;
  session.kind = 'access-transfer';
  session.findings = session.findings.filter(({ code }) => code !== 'unattached');
  const { answeredAt } = session;
  const durationMs = answeredAt === null ? null : session.durationMs;
  // A share whose leg has a time of its own is billed whole with the call.
  const dues = call.dues
    .filter(
      (due, at) =>
        at === 0 || Math.abs((due.durationMs ?? 0) - (call.session.durationMs ?? 0)) <= toleranceMs,
    )
    .map((due) => ({ ...due, answeredAt, durationMs }));
  session.charges = chargesFrom({ ...session, kind: call.session.kind }, dues);
}
