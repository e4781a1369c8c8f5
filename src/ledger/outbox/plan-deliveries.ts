// The rule that a call is charged once over Diameter, whatever the feed says of it later.
import { chargesOf } from '../../correlation/charges.js';
import type { Delivery, DeliveryState } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import { routeOf } from '../../correlation/values/selection.js';
import type { RecordedSession } from './recorded-session.js';
import { alreadySentAs, type SentSession } from './already-sent.js';

/** The part of a delivery that follows from the feed. */
export interface Plan {
  readonly sessionId: string;
  readonly kind: ChargingFunctionKind;
  readonly state: DeliveryState;
  readonly sequence: string;
  readonly revision: number;
  readonly route: readonly string[];
  readonly outdated: Delivery['outdated'];
  readonly coveredBy: string | null;
}

export interface StoredPlan extends Plan {
  /** A peer has some of it, or may have. */
  readonly begun: boolean;
}

/** A session under which a call is known, or once was. */
export interface Member {
  readonly id: string;
  readonly latest: RecordedSession | undefined;
  readonly stored: StoredPlan | undefined;
}

/** What to deliver of a record if nothing has gone under its id; undefined if there is nothing to. */
export function firstPlan(
  { sequence, action, session }: RecordedSession,
  kind: ChargingFunctionKind,
  policy: Policy,
  sent: readonly SentSession[],
): Plan | undefined {
  const { candidates } = session[kind];
  if (action === 'void' || candidates.length === 0) return undefined;
  if (chargesOf(session, kind, policy.network).length === 0) return undefined;
  const route = routeOf(candidates, policy.chargingFunctions[kind]);
  const coveredBy = alreadySentAs(session, kind, sent, policy.network)?.id ?? null;
  return {
    sessionId: session.id,
    kind,
    state: coveredBy ? 'covered' : route.length > 0 ? 'pending' : 'unroutable',
    sequence,
    revision: session.revision,
    route,
    outdated: null,
    coveredBy,
  };
}

/** The deliveries of one call: of its session, and of those that were merged into it. */
export function planCall(
  members: readonly Member[],
  kind: ChargingFunctionKind,
  policy: Policy,
  sent: readonly SentSession[] = [],
): Plan[] {
  const charged = members.find(({ stored }) => stored?.begun);
  return members.flatMap(({ latest, stored }): Plan | Plan[] => {
    if (stored?.begun) {
      if (!latest || latest.sequence === stored.sequence) return [];
      return { ...stored, outdated: latest.action === 'void' ? 'voided' : 'corrected' };
    }
    if (stored?.state === 'dismissed') return [];
    const plan = latest && firstPlan(latest, kind, policy, sent);
    if (!plan)
      return stored ? { ...stored, state: 'cancelled', outdated: null, coveredBy: null } : [];
    if (charged) return { ...plan, state: 'covered', coveredBy: charged.id };
    // A refusal stands until an operator retries it, which then sends the corrected session.
    return stored?.state === 'refused' && !plan.coveredBy ? { ...plan, state: 'refused' } : plan;
  });
}
