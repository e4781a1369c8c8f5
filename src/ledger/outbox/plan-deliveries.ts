// The rule that a call is charged once over Diameter, whatever the feed says of it later.
import { chargesOf } from '../../correlation/charges.js';
import type { Delivery, DeliveryState } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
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
  /** If it is outdated or covered: the talk time that is owed now, less what was sent. */
  readonly offMs?: number;
  /** If the call timed out: its node, and the time of its last message. */
  readonly silentNode?: string;
  readonly silentSince?: string | null;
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
  /** The record that its delivery has begun with. */
  readonly sent?: RecordedSession | undefined;
}

function talkMsOf(
  record: RecordedSession | undefined,
  kind: ChargingFunctionKind,
  { network }: Policy,
): number {
  if (!record || record.action === 'void') return 0;
  return chargesOf(record.session, kind, network).reduce(
    (ms, { durationMs }) => ms + (durationMs ?? 0),
    0,
  );
}

/** What to deliver of a record if nothing has gone under its id; undefined if there is nothing to. */
export function firstPlan(
  record: RecordedSession,
  kind: ChargingFunctionKind,
  policy: Policy,
  sent: readonly SentSession[],
): Plan | undefined {
  const { sequence, action, session } = record;
  const { candidates } = session[kind];
  if (action === 'void' || candidates.length === 0) return undefined;
  if (chargesOf(session, kind, policy.network).length === 0) return undefined;
  const route = routeOf(candidates, policy.chargingFunctions[kind]);
  const coveredBy = alreadySentAs(session, kind, sent, policy.network)?.id ?? null;
  const [silent] = session.state === 'timed-out' ? session.hops : [];
  return {
    sessionId: session.id,
    kind,
    state: coveredBy ? 'covered' : route.length > 0 ? 'pending' : 'unroutable',
    sequence,
    revision: session.revision,
    route,
    outdated: null,
    coveredBy,
    ...(coveredBy && { offMs: talkMsOf(record, kind, policy) }),
    ...(silent && {
      silentNode: boundedKey(silent.node),
      silentSince: session.endedAt ?? session.startedAt,
    }),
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
  return members.flatMap((member): Plan | Plan[] => {
    const { latest, stored } = member;
    if (stored?.begun) {
      if (!latest || latest.sequence === stored.sequence) return [];
      const offMs = talkMsOf(latest, kind, policy) - talkMsOf(member.sent, kind, policy);
      return { ...stored, outdated: latest.action === 'void' ? 'voided' : 'corrected', offMs };
    }
    if (stored?.state === 'dismissed') return [];
    const plan = latest && firstPlan(latest, kind, policy, sent);
    if (!plan)
      return stored ? { ...stored, state: 'cancelled', outdated: null, coveredBy: null } : [];
    if (charged)
      return {
        ...plan,
        state: 'covered',
        coveredBy: charged.id,
        offMs: talkMsOf(latest, kind, policy),
      };
    // A refusal stands until an operator retries it, which then sends the corrected session.
    return stored?.state === 'refused' && !plan.coveredBy ? { ...plan, state: 'refused' } : plan;
  });
}
