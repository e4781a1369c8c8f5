import type { Attempt, RecordType } from '../correlation/delivery.js';
import type { Claim } from '../ledger/outbox/claim-deliveries.js';
import type { Progress } from '../ledger/outbox/save-progress.js';
import type { Verdict } from './verdict.js';

/** Why a route's deliveries go to one of its peers. */
export interface Turn {
  readonly route: readonly string[];
  readonly peer: string;
  /** The peers ahead of it. */
  readonly skipped: readonly { readonly peer: string; readonly reason: string }[];
}

export interface Sending {
  readonly claim: Claim;
  readonly turn: Turn;
  readonly record: RecordType;
  readonly isLast: boolean;
  readonly at: string;
}

const MAX_BACK_OFF_FACTOR = 64;

/** Where a verdict leaves a delivery. */
export function progressOf(sending: Sending, verdict: Verdict, retryAfterMs: number): Progress {
  const { claim, turn, isLast } = sending;
  const { peer, route } = turn;
  const others = route.filter((other) => other !== peer);
  const unchanged: Progress = {
    sessionId: claim.session.id,
    claims: claim.claims,
    state: 'pending',
    recordsTaken: claim.recordsTaken,
    failures: claim.failures,
    // RFC 6733 §3: an error answer does not call for the T flag. Nor does it tell what became of
    // an earlier request that got none.
    unanswered: claim.unanswered || verdict.outcome === 'unanswered',
    route,
    waitMs: 0,
    peer: null,
    resultCode: verdict.resultCode,
    attempts: attemptsOf(sending, verdict),
  };
  switch (verdict.outcome) {
    case 'accepted':
      return {
        ...unchanged,
        state: isLast ? 'delivered' : 'pending',
        recordsTaken: claim.recordsTaken + 1,
        failures: 0,
        unanswered: false,
        // The Stop follows its Start, even if a preferred peer is back by then.
        route: [peer, ...others],
        peer,
      };
    case 'refused':
      return { ...unchanged, state: 'refused' };
    case 'skipped':
      return unchanged;
    case 'deferred':
    case 'unanswered': {
      // The next candidate is tried at once. A record that all have failed waits ever longer.
      const failures = claim.failures + 1;
      const beyondOneRound = failures - route.length;
      const factor = beyondOneRound < 0 ? 0 : Math.min(2 ** beyondOneRound, MAX_BACK_OFF_FACTOR);
      return { ...unchanged, failures, route: [...others, peer], waitMs: factor * retryAfterMs };
    }
  }
}

function attemptsOf({ claim, turn, record, at }: Sending, verdict: Verdict): Attempt[] {
  const attempts = turn.skipped.map(({ peer, reason }): Attempt => {
    return { at, peer, record, outcome: 'skipped', resultCode: null, reason };
  });
  if (claim.lapsedAt && claim.lapsedFor) {
    attempts.unshift({
      at: claim.lapsedAt.toISOString(),
      peer: claim.lapsedFor,
      record,
      outcome: 'unanswered',
      resultCode: null,
      reason: 'the instance that sent it recorded no answer',
    });
  }
  return [...attempts, { at, peer: turn.peer, record, ...verdict }];
}
