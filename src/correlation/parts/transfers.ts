// Who sent a call on with a REFER (RFC 3515), and the names under which a leg was sent.
import { bareUri } from '../../sip/uri.js';
import { haveOneSender, targetOf } from '../joining/leg-pairs.js';
import { requesterOf } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { assertedIdentitiesOf, calledPartyOf, callingPartyOf } from '../legs/parties.js';
import { isFailure, isRequest, valueOf, type Sighting } from '../legs/sighting.js';
import { isSameNumber, isSameTarget } from '../network/numbers.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { distinct, firstOf } from '../support/lists.js';
import { legsIn, type CallPart, type CallSoFar, type Cause } from './call-part.js';

interface Refer {
  readonly leg: JudgedLeg;
  readonly request: Sighting;
  readonly sender: 'caller' | 'callee' | null;
}

/** The REFERs within a leg's dialog that were not refused. */
export function refersOn(leg: JudgedLeg): Refer[] {
  const refers = leg.view.leg.sightings.filter(({ method }) => method === 'REFER');
  const wasRefused = ({ cseq, fromTag }: Sighting): boolean =>
    refers.some((seen) => isFailure(seen) && seen.cseq === cseq && seen.fromTag === fromTag);
  return refers
    .filter((request) => isRequest(request) && !wasRefused(request))
    .map((request) => ({ leg, request, sender: requesterOf(leg.view, request) }));
}

function referredByOf({ view }: JudgedLeg): string | null {
  return firstOf(view.requests, (request) => valueOf(request, FACT.referredBy));
}

function asksFor({ request }: Refer, leg: JudgedLeg): boolean {
  return isSameTarget(valueOf(request, FACT.referTo) ?? null, targetOf(leg));
}

/** Whether a REFER or a Referred-By of its own made a leg, which then does not merely relay another. */
export function isReferredAnew(leg: JudgedLeg, earlier: readonly JudgedLeg[]): boolean {
  const by = referredByOf(leg);
  if (by !== null && earlier.every((one) => referredByOf(one) !== by)) return true;
  return earlier.flatMap(refersOn).some((refer) => asksFor(refer, leg));
}

/**
 * Who transferred the call to this leg. The side that sent the REFER counts, whatever name it wrote.
 * Without one, Referred-By counts only if it names a party to the call and a server made the leg.
 */
export function transferOf(leg: JudgedLeg, call: CallSoFar): Cause | null {
  const { parts } = call;
  const [callersLeg] = parts[0].path;
  const named = referredByOf(leg);
  const refers = parts.flatMap(legsIn).flatMap(refersOn);
  // A server may have put a token in place of the number.
  const refer =
    refers.findLast((one) => asksFor(one, leg)) ?? (named === null ? null : refers.at(-1));
  if (refer?.sender) {
    const { leg: via, sender } = refer;
    const evidence = `the ${sender} of ${via.view.callId} sent a REFER`;
    if (sender === 'caller') return { kind: 'transfer', party: null, evidence };
    const own = parts.find((part) => via !== callersLeg && legsIn(part).includes(via));
    // An extension that was given the call is not the number that was dialled.
    const party =
      own?.beside.includes(via) &&
      isReferredAnew(
        via,
        legsIn(own).filter((one) => one !== via),
      )
        ? targetOf(via)
        : calleeOf(own ?? parts.at(-1) ?? parts[0], call);
    return { kind: 'transfer', party, via, evidence };
  }
  if (named === null || named === referredByOf(callersLeg) || haveOneSender(callersLeg, leg))
    return null;
  const evidence = 'its Referred-By names a party to the call';
  if (isSenderOf(callersLeg, named)) return { kind: 'transfer', party: null, evidence };
  const callees = parts.flatMap((part) => [calleeOf(part, call), ...part.path.map(targetOf)]);
  const isCallee = callees.some((callee) => isSameNumber(callee, named));
  return isCallee ? { kind: 'transfer', party: named, evidence } : null;
}

/** Whom a part reached in the end. */
export function calleeOf(part: CallPart, { diverters }: CallSoFar): string | null {
  const targets = part.path.flatMap(({ view }) => view.requests.map(calledPartyOf));
  const last = diverters.findLast(({ to }) => targets.some((target) => isSameNumber(target, to)));
  return last?.to ?? part.reached ?? part.to;
}

/** The identities that the network asserted on a leg. */
export function assertedOn({ view }: JudgedLeg): string[] {
  return distinct(view.requests.flatMap(assertedIdentitiesOf));
}

/** Whether a URI is one of the names under which a leg was sent. */
export function isSenderOf(leg: JudgedLeg, uri: string | null): boolean {
  const { requests } = leg.view;
  const names = [...assertedOn(leg), callingPartyOf(requests), bareUri(requests[0]?.fromUri ?? '')];
  return names.some((name) => isSameNumber(name, uri));
}
