import type { Session } from './session.js';

/**
 * An access transfer with the parties of the call that it continues, in place of the transfer
 * number (TS 23.237 §6.3). `earlier` are the linked sessions that began before it, oldest first.
 */
export function asRestOfCall(
  transfer: Session,
  earlier: readonly Session[],
  toleranceMs: number,
): Session {
  const call = earlier.find(({ kind }) => kind !== 'access-transfer');
  if (!call) return { ...transfer, calledParty: null, chargedParties: [] };

  const { durationMs } = transfer;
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
    callingParty: call.callingParty,
    calledParty: call.calledParty,
    assertedIdentities: call.assertedIdentities,
    servedUsers: call.servedUsers,
    chargedParties: goOn.map((part) => ({ ...part, durationMs })),
    // A mobile switch may name no charging function.
    ccf: transfer.ccf.candidates.length > 0 ? transfer.ccf : call.ccf,
    ecf: transfer.ecf.candidates.length > 0 ? transfer.ecf : call.ecf,
    routing: call.routing,
    ioiPairs: call.ioiPairs,
    transitIoi: call.transitIoi,
    visitedNetworks: call.visitedNetworks,
  };
}
