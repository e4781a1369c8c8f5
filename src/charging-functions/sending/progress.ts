import type { Attempt } from '../../correlation/delivery.js';
import type { Claim } from '../../ledger/outbox/claim-deliveries.js';
import type { Part } from '../../ledger/outbox/delivery-row.js';
import type { Progress } from '../../ledger/outbox/save-progress.js';
import type { PeerChoice } from '../peers/listed-peers.js';
import { isStopMisrouted, unanswered, type Verdict } from '../peers/verdict.js';
import type { NextRecord } from '../records/next-record.js';

export interface Sending {
  readonly claim: Claim;
  readonly choice: PeerChoice;
  readonly next: NextRecord;
  readonly at: string;
}

const MAX_BACK_OFF_FACTOR = 64;
/** A delivery has the first of these that one of its parts has. */
const STATES = ['pending', 'refused', 'short'] as const;

/** For a delivery that has nothing to send. */
export function cancelled(claim: Claim, choice: PeerChoice): Progress {
  return { ...unchanged(claim, choice), state: 'cancelled' };
}

function unchanged(claim: Claim, { route }: PeerChoice): Progress {
  return {
    sessionId: claim.session.id,
    claims: claim.claims,
    state: 'pending',
    parts: claim.parts,
    recordsTaken: claim.recordsTaken,
    failures: claim.failures,
    unanswered: claim.unanswered,
    route,
    waitMs: 0,
    peer: null,
    resultCode: null,
    maybeCharged: false,
    attempts: [],
  };
}

/** Where a verdict leaves a delivery. */
export function progressOf(sending: Sending, verdict: Verdict, retryAfterMs: number): Progress {
  const { claim, choice, next } = sending;
  const { peer, route } = choice;
  const others = route.filter((other) => other !== peer);
  const parts = next.parts.with(next.index, partAfter(next, verdict, peer));
  const progress: Progress = {
    ...unchanged(claim, choice),
    ...summaryOf(parts, verdict),
    attempts: attemptsOf(sending, verdict),
  };
  switch (verdict.outcome) {
    case 'accepted':
    case 'short': {
      // The Stop follows its Start, even if a preferred peer is back by then.
      const taken = { ...progress, route: [peer, ...others], peer };
      if (next.isStartAgain) return taken;
      return { ...taken, recordsTaken: claim.recordsTaken + 1, failures: 0, unanswered: false };
    }
    case 'refused':
      return { ...progress, failures: 0, unanswered: false };
    case 'skipped':
      return progress;
    case 'deferred':
    case 'unanswered': {
      // The next candidate is tried at once. A record that all have failed waits ever longer.
      const failures = claim.failures + 1;
      const beyondOneRound = failures - route.length;
      const factor = beyondOneRound < 0 ? 0 : Math.min(2 ** beyondOneRound, MAX_BACK_OFF_FACTOR);
      return {
        ...progress,
        failures,
        // RFC 6733 §3: an error answer does not call for the T flag. Nor does it tell what became
        // of an earlier request that got none.
        unanswered: claim.unanswered || (verdict.outcome === 'unanswered' && !next.isStartAgain),
        // A refused Stop stays with its Start, unless that peer is now down.
        route: verdict.isRefusal && next.type === 'stop' ? route : [...others, peer],
        waitMs: factor * retryAfterMs,
      };
    }
  }
}

function summaryOf(parts: readonly Part[], { resultCode }: Verdict): Partial<Progress> {
  const state = STATES.find((one) => parts.some((part) => part.state === one)) ?? 'delivered';
  const total = (key: 'requestedUnits' | 'grantedUnits'): number | undefined =>
    parts.some((part) => part[key] !== undefined)
      ? parts.reduce((sum, part) => sum + (part[key] ?? part.requestedUnits ?? 0), 0)
      : undefined;
  return {
    state,
    parts,
    resultCode: parts.find((part) => part.state === 'refused')?.resultCode ?? resultCode,
    requestedUnits: total('requestedUnits'),
    grantedUnits: total('grantedUnits'),
    maybeCharged: parts.some((part) => part.maybeCharged),
  };
}

function attemptsOf({ claim, choice, next, at }: Sending, verdict: Verdict): Attempt[] {
  const attempt = (
    peer: string,
    { outcome, resultCode, reason }: Verdict,
    time = at,
    record = next.type,
  ): Attempt => ({
    at: time,
    peer,
    record,
    outcome,
    resultCode,
    reason,
    part: next.index || undefined,
  });
  const attempts = choice.skipped.map(({ peer, reason }) =>
    attempt(peer, { outcome: 'skipped', resultCode: null, reason }),
  );
  if (claim.lapsedAt && claim.lapsedFor) {
    const lost = unanswered('the instance that sent it recorded no answer');
    attempts.unshift(attempt(claim.lapsedFor, lost, claim.lapsedAt.toISOString(), next.part.owed));
  }
  return [...attempts, attempt(choice.peer, verdict)];
}

/** Where a verdict from a peer leaves the part that the record was of. */
function partAfter(next: NextRecord, verdict: Verdict, peer: string): Part {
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
