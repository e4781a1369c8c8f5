import { hash } from 'node:crypto';

import { auditFindings } from './audit/audit.js';
import type { JudgedLeg } from './joining/join.js';
import { orderSession, type SessionOrder } from './joining/session-order.js';
import { dialledRequestOf } from './legs/attempts.js';
import { isAtLimit } from './legs/leg-limits.js';
import { requesterOf } from './legs/leg-view.js';
import type { Leg } from './legs/leg.js';
import { isRequest } from './legs/sighting.js';
import { outcomeOf } from './outcome/leg-outcome.js';
import { afterSilence, durationOf, type Outcome, type Timeout } from './outcome/outcome.js';
import type { Policy } from './policy.js';
import { NO_ROUTING, type Finding, type Session } from './session.js';
import { subscriberValues } from './subscriber/subscriber-values.js';
import { distinct, firstOf, flatten } from './support/lists.js';
import { isoTime } from './support/time.js';
import type { Evidence } from './values/evidence.js';
import { expiresOf } from './values/expires.js';
import { icidsOf } from './values/icids.js';
import { ioisOf } from './values/iois.js';
import { lostBranches } from './values/lost-branches.js';
import { assertedIdentitiesOf, calledPartyOf, callingPartyOf } from './values/parties.js';
import { selectChargingFunctions, type DownFunctions } from './values/selection.js';
import { describeHops } from './values/session-hops.js';

export interface Circumstances {
  readonly policy: Policy;
  readonly down: DownFunctions;
  /** The join keys that are on too many legs to mean anything. */
  readonly crowded: ReadonlySet<string>;
}

export interface DerivedSession {
  readonly session: Session;
  readonly legs: readonly Leg[];
  /** The start, or for an incomplete session its first message, in Unix milliseconds. */
  readonly firstSeenAt: number;
  /** Set while the session is not over: the silence that would end it. */
  readonly timeout: Timeout | null;
}

/** A session is a pure function of its legs. */
export function deriveSession(
  first: JudgedLeg,
  rest: readonly JudgedLeg[],
  joinFindings: readonly Finding[],
  { policy, down }: Circumstances,
): DerivedSession {
  const order = orderSession(first, rest);
  const { view } = order.callersLeg;
  const others = order.legs.filter((leg) => leg !== order.callersLeg);
  const legs = order.legs.map((leg) => leg.view.leg);
  const outcome = afterSilence(
    others.length === 0 ? order.callersLeg.outcome : outcomeOf(view, policy, others),
    view.leg.silentThrough ?? -Infinity,
  );
  const evidence = evidenceOf(order, outcome);
  const hops = describeHops(order, evidence);

  const findings = [...outcome.findings, ...joinFindings];
  if (legs.some(({ sightings }) => isAtLimit(sightings))) {
    findings.push({
      code: 'leg-truncated',
      node: null,
      detail: 'the timeline keeps only the first and last messages',
    });
  }
  const startedAt = view.hops[0]?.nearRequests[0]?.time;
  const icids = icidsOf([view, ...others.map((leg) => leg.view)], evidence, findings);
  const iois = ioisOf(evidence, findings);
  const { ccf, ecf } = selectChargingFunctions(evidence, policy, down, findings);
  const subscriber = subscriberValues(evidence, policy, findings);
  // Written out, because a spread inside a literal costs more than most of the rules.
  const session: Session = {
    id: sessionIdOf(legs[0] ?? view.leg),
    icid: icids.icid,
    icidGeneratedAt: icids.icidGeneratedAt,
    otherIcids: icids.otherIcids,
    relatedIcids: icids.relatedIcids,
    callIds: distinct(hops.map(({ callId }) => callId)),
    method: view.leg.method,
    state: outcome.state,
    statusCode: outcome.statusCode,
    startedAt: isoTime(startedAt),
    answeredAt: isoTime(outcome.answeredAt),
    endedAt: isoTime(outcome.endedAt),
    durationMs: durationOf(outcome),
    endedBy: outcome.endedBy,
    callingParty: callingPartyOf(evidence.requests),
    calledParty: evidence.dialled ? calledPartyOf(evidence.dialled) : null,
    calledPartyId: subscriber.calledPartyId,
    origIoi: iois.origIoi,
    termIoi: iois.termIoi,
    ioiPairs: iois.ioiPairs,
    transitIoi: iois.transitIoi,
    ccf,
    ecf,
    servedUsers: subscriber.servedUsers,
    diversions: subscriber.diversions,
    chargedParties: subscriber.chargedParties,
    privacy: subscriber.privacy,
    visitedNetworks: subscriber.visitedNetworks,
    roaming: subscriber.roaming,
    associatedUris: subscriber.associatedUris,
    access: subscriber.access,
    hops,
    findings,
    settled: false,
    revision: 0,
    kind: null,
    ringingAt: null,
    releaseCause: null,
    media: [],
    routing: NO_ROUTING,
    chargeInfo: null,
    verstat: null,
    transfer: null,
    expires: expiresOf(evidence),
    assertedIdentities:
      firstOf(evidence.requests, (request) => {
        const identities = assertedIdentitiesOf(request);
        return identities.length > 0 ? identities : null;
      }) ?? [],
  };
  session.findings = distinctFindings(findings.concat(auditFindings(evidence, session, policy)));
  return {
    session,
    legs,
    firstSeenAt: startedAt ?? view.leg.sightings[0]?.time ?? 0,
    timeout: outcome.timeout,
  };
}

/** The first leg names the session, so its id does not depend on the order of arrival. */
function sessionIdOf(leg: Leg): string {
  const hex = hash('sha256', leg.key);
  // RFC 9562 §5.8: a UUID of version 8.
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-a${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

function evidenceOf(
  { legs, hops, callersLeg, requests, responses }: SessionOrder,
  outcome: Outcome,
): Evidence {
  const lost = outcome.answeredAt === null ? new Set<string>() : lostBranches(requests, responses);
  return {
    method: callersLeg.view.leg.method,
    requests,
    responses,
    all: flatten(hops.map(({ sightings }) => sightings)),
    dialled: dialledRequestOf(callersLeg.view, outcome.answer),
    senderOf(sighting) {
      const { view } = legs.find((leg) => leg.view.leg.sightings.includes(sighting)) ?? callersLeg;
      const fromCallee = requesterOf(view, sighting) === 'callee';
      return fromCallee === isRequest(sighting) ? 'callee' : 'caller';
    },
    isOnLostBranch: ({ branches }) => lost.size > 0 && branches.some((branch) => lost.has(branch)),
  };
}

function distinctFindings(findings: Finding[]): Finding[] {
  if (findings.length < 2) return findings;
  return [...new Map(findings.map((finding) => [JSON.stringify(finding), finding])).values()];
}
