import type { Session } from './session.js';

const timeOf = (time: string | null): number => (time === null ? -Infinity : Date.parse(time));

/**
 * An access transfer with the parties of the call that it continues, in place of the transfer
 * number (TS 23.237 §6.3). `earlier` are the linked sessions that began before it, oldest first.
 */
export function asRestOfCall(
  transfer: Session,
  earlier: readonly Session[],
  toleranceMs: number,
): Session {
  const call = earlier.findLast(({ kind }) => kind !== 'access-transfer');
  if (!call) return { ...transfer, calledParty: null, chargedParties: [] };

  // If the callee moved, the caller's session went on, and has that time already.
  const billedUntil = Math.max(...earlier.map(({ endedAt }) => timeOf(endedAt)));
  const overlapMs = billedUntil - timeOf(transfer.answeredAt);
  const durationMs =
    transfer.durationMs !== null && overlapMs > toleranceMs
      ? Math.max(transfer.durationMs - overlapMs, 0)
      : transfer.durationMs;
  // A part whose leg has a time of its own is billed whole with the call.
  const goOn = call.chargedParties.filter(
    (part, at) =>
      at === 0 ||
      part.durationMs === null ||
      Math.abs(part.durationMs - (call.durationMs ?? 0)) <= toleranceMs,
  );
  return {
    ...transfer,
    kind: call.kind === 'emergency' ? call.kind : transfer.kind,
    answeredAt:
      durationMs === transfer.durationMs || transfer.answeredAt === null
        ? transfer.answeredAt
        : new Date(Math.min(billedUntil, timeOf(transfer.endedAt))).toISOString(),
    durationMs,
    callingParty: call.callingParty,
    calledParty: call.calledParty,
    assertedIdentities: call.assertedIdentities,
    servedUsers: call.servedUsers,
    chargedParties: goOn.map((part) => ({ ...part, durationMs })),
    routing: call.routing,
    ioiPairs: call.ioiPairs,
    transitIoi: call.transitIoi,
    visitedNetworks: call.visitedNetworks,
  };
}
