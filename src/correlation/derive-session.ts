import { hash } from 'node:crypto';

import { auditFindings } from './audit/audit.js';
import { durationFindings } from './audit/durations.js';
import { chargesFrom, duesOf, type Due } from './charges.js';
import type { JoinedLegs } from './joining/join.js';
import { orderSession } from './joining/session-order.js';
import { keptHeadersOf } from './legs/identity-facts.js';
import { isAtLimit, isFullOfCalls } from './legs/leg-limits.js';
import type { Leg } from './legs/leg.js';
import { spelledAsHops } from './legs/node-names.js';
import { makerOf, sideOf } from './legs/sides.js';
import { e164Of } from './network/e164.js';
import { durationOf, type Timeout, type JudgedLeg } from './outcome/outcome.js';
import { divertersOf } from './parts/diverters.js';
import { callersRequestsOf, legsOf } from './parts/session-legs.js';
import { chargedPartiesOf, sharesOf } from './parts/shares.js';
import {
  authenticatedUserOf,
  calledNumberOf,
  dialPlanOf,
  sendingAccountOf,
} from './parts/trunks.js';
import { splitParts } from './parts/split-parts.js';
import { wholeCallOf, type Continuation } from './parts/whole-call.js';
import type { Policy } from './policy.js';
import { kindOf } from './rating/kind.js';
import { mediaOf } from './rating/media.js';
import { releaseCauseOf } from './rating/release-cause.js';
import { sessionRouteOf } from './rating/route.js';
import { routingOf, verstatOf } from './rating/routing.js';
import { chargeInfoOf, ringingAtOf, transferOf } from './rating/setup.js';
import type { Finding, Session } from './session.js';
import { subscriberValues } from './subscriber/subscriber-values.js';
import { distinct } from './support/lists.js';
import { isoTime } from './support/time.js';
import { evidenceOf } from './values/evidence.js';
import { expiresOf } from './values/expires.js';
import { icidsOf } from './values/icids.js';
import { ioisOf } from './values/iois.js';
import { callingPartyOf, firstAssertedIdentities } from './legs/parties.js';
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

/** With what it takes to set a session against one that related-icid links it to. */
export interface DerivedCall extends DerivedSession {
  readonly callersLeg: JudgedLeg;
  readonly isIncoming: boolean;
  readonly dues: readonly Due[];
}

/** A session is a pure function of its legs, and of the sessions that took its call over. */
export function deriveSession(
  first: JudgedLeg,
  rest: readonly JudgedLeg[],
  joined: Omit<JoinedLegs, 'legs'>,
  { policy, down }: Circumstances,
  continuations: readonly Continuation[],
): DerivedCall {
  const { network } = policy;
  const order = orderSession(first, rest, network);
  const judged = legsOf(order, policy);
  const [callersLeg] = judged;
  const { view } = callersLeg;
  const legs = order.legs.map((leg) => leg.view.leg);
  const evidence = evidenceOf(order, callersLeg.outcome);
  const hops = describeHops(order, evidence);

  const findings = [...joined.findings];
  if (
    legs.some(
      ({ sightings, splitFrom }) =>
        isAtLimit(sightings) || (splitFrom && isFullOfCalls(splitFrom.sightings)),
    )
  ) {
    findings.push({
      code: 'leg-truncated',
      node: null,
      detail: 'the timeline keeps only the first and last messages',
    });
  }
  const startedAt = view.hops[0]?.nearRequests[0]?.time;
  const icids = icidsOf(
    judged.map((leg) => leg.view),
    evidence,
    findings,
  );
  const iois = ioisOf(evidence, findings);
  const { ccf, ecf } = selectChargingFunctions(evidence, policy, down, findings);
  const subscriber = subscriberValues(evidence, policy, findings);

  const diverters =
    subscriber.diversions.length + subscriber.servedUsers.length > 0
      ? divertersOf(evidence, subscriber.diversions)
      : [];
  const { parts, links } = splitParts(judged, joined.ties, diverters, network);
  const { outcome, callersPartMs } = wholeCallOf(parts, continuations, network);
  findings.unshift(...outcome.findings);
  for (const leg of judged.slice(1))
    findings.push(...leg.outcome.findings.filter(({ code }) => code === 'missing-invite'));
  const durationMs = durationOf(outcome);
  const requests = callersRequestsOf(evidence.requests, parts);
  const assertedIdentities = firstAssertedIdentities(requests);
  const callingParty = callingPartyOf(requests, assertedIdentities);
  const route = sessionRouteOf(parts, judged, evidence);

  const account = sendingAccountOf(callersLeg, network);
  const callingE164 = e164Of(callingParty, { country: dialPlanOf(account, network).country });
  const { privacy } = subscriber;
  const shares = sharesOf(
    { parts, diverters, callersPartMs, callingParty, callingE164, privacy },
    network,
  );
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
    durationMs,
    endedBy: outcome.endedBy,
    callingParty,
    calledParty: parts[0].to,
    calledPartyId: subscriber.calledPartyId,
    origIoi: iois.origIoi,
    termIoi: iois.termIoi,
    ioiPairs: iois.ioiPairs,
    transitIoi: iois.transitIoi,
    ccf,
    ecf,
    servedUsers: subscriber.servedUsers,
    diversions: subscriber.diversions,
    chargedParties: chargedPartiesOf(shares),
    privacy,
    visitedNetworks: subscriber.visitedNetworks,
    roaming: subscriber.roaming,
    associatedUris: subscriber.associatedUris,
    access: subscriber.access,
    hops,
    findings,
    settled: false,
    revision: 0,
    kind: null,
    ringingAt: isoTime(ringingAtOf(callersLeg)),
    releaseCause: releaseCauseOf(outcome, parts[0].path, evidence),
    media: mediaOf(parts[0].path, durationMs),
    routing: routingOf(route, findings),
    chargeInfo: chargeInfoOf(requests),
    verstat: verstatOf(requests, findings),
    transfer: transferOf(callersLeg),
    expires: expiresOf(evidence),
    assertedIdentities,
    charges: [],
    account: account?.id ?? null,
    callingE164,
    calledE164: calledNumberOf(callersLeg, parts[0].to, network),
    authenticatedUser: authenticatedUserOf(callersLeg),
    headers: keptHeadersOf(requests),
    links,
    rules: policy.rules,
    relatedIcidGeneratedAt: icids.relatedIcidGeneratedAt,
    accessCharging: icids.accessCharging,
  };
  session.kind = kindOf(session, route, judged, policy.network);
  const maker = makerOf(view, network);
  if (maker && !maker.originates && session.kind === 'call') {
    session.kind = 'unattached';
    const detail = `${maker.name} began this leg, and no call that came in explains it`;
    findings.push({ code: 'unattached', node: maker.name, detail });
  }
  const isCharged = session.method === 'INVITE' || session.method === 'MESSAGE';
  const dues = isCharged ? duesOf(session, shares, network) : [];
  session.charges = chargesFrom(session, dues);
  // The legs of a call that was transferred, handed over or left by its caller are meant to differ.
  if (parts.length + continuations.length === 1 && durationMs === durationOf(callersLeg.outcome))
    findings.push(
      ...durationFindings(evidence, session, parts[0].path, policy.network.durationToleranceMs),
    );
  session.findings = spelledAsHops(
    distinctFindings(findings.concat(auditFindings(evidence, policy))),
    session.hops,
  );
  return {
    session,
    legs,
    callersLeg,
    isIncoming: sideOf(view, network) === 'incoming',
    dues,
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

function distinctFindings(findings: Finding[]): Finding[] {
  if (findings.length < 2) return findings;
  return [...new Map(findings.map((finding) => [JSON.stringify(finding), finding])).values()];
}
