import type { Part } from '../../ledger/outbox/part.js';
import type { NextRecord } from '../records/next-record.js';
import { isStopMisrouted, type Verdict } from '../peers/verdict.js';

/** Where a verdict from a peer leaves the part that the record was of. */
export function partAfter(next: NextRecord, verdict: Verdict, peer: string): Part {
  const { part, type, isStartAgain, isUnanswered } = next;
  const { party, to, role, durationMs, chargeable } = part;
  const { outcome, server, requestedUnits, grantedUnits } = verdict;
  const resultCode = verdict.resultCode ?? undefined;
  const maybeCharged = isUnanswered || undefined;
  // A call that a peer may have as a Start must not reach another as an Event, nor the other way.
  const owed = part.owed ?? (isUnanswered || outcome === 'unanswered' ? type : undefined);
  const charge = { party, to, role, durationMs, chargeable, server };
  const taken = { ...charge, resultCode, requestedUnits, grantedUnits };

  switch (outcome) {
    case 'accepted':
      if (isStartAgain) return { ...part, startPeer: peer, server };
      return type === 'start'
        ? { ...charge, state: 'pending', owed: 'stop', startPeer: peer }
        : { ...taken, state: 'delivered' };
    case 'short':
      return { ...taken, state: 'short', maybeCharged };
    case 'refused':
      return { ...part, state: 'refused', owed, resultCode, maybeCharged };
    default:
      return {
        ...part,
        ...(isStopMisrouted(next, verdict) && {
          startPeer: undefined,
          misroutedStops: (part.misroutedStops ?? 0) + 1,
        }),
        owed,
        refusals: verdict.isRefusal ? (part.refusals ?? 0) + 1 : part.refusals,
      };
  }
}
