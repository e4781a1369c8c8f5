// The place of a leg in a declared network. Only what crosses the edge can be a part.
import { bareUri, digitsOf } from '../../sip/uri.js';
import { comesFrom, isAnswered, targetOf } from '../joining/leg-pairs.js';
import { haveOneSource } from '../legs/hosts.js';
import { calledPartyOf, callingPartyOf } from '../legs/parties.js';
import { makerOf, receivingElementOf, sendingElementOf } from '../legs/sides.js';
import { isLocalFormOf, isPublicNumber, isSameNumber, isSameTarget } from '../network/numbers.js';
import { isConferenceFactory, isEmergencyUri } from '../network/services.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { CALLED_PARTY_ID } from '../subscriber/subscriber-headers.js';
import { legsIn, type CallPart, type CallSoFar, type Cause, type Place } from './call-part.js';
import { answers, isOverByAnswer } from './in-the-open.js';
import { calleeOf, isReferredAnew, transferOf } from './transfers.js';
import { calledNumberOf, exitOf, receivingAccountOf, sendingAccountOf } from './trunks.js';

/** An IMSI, under which a handset may register, has this many digits (TS 23.003 §2.2). */
const IMSI_DIGITS = 15;

/** A leg that comes in is a charge, unless it hands the call back for the same number. */
export function placeOfIncoming(leg: JudgedLeg, call: CallSoFar): Place {
  const target = targetOf(leg);
  const sent = call.parts.findLast((part) => legsIn(part).some((one) => comesFrom(leg, one)));
  if (!sent) {
    const party = callingPartyOf(leg.view.requests);
    return { kind: 'second-call', party, evidence: 'it came in by itself' };
  }
  // A server that says whose call it diverts is believed. A trunk is not: its account pays.
  const diverters = sendingAccountOf(leg, call.network) ? [] : call.diverters;
  const numbers = [sent.to, sent.reached ?? null, ...diverters.map(({ to }) => to)];
  // Each leg that went to that host can be handed back once.
  const [, ...later] = legsIn(sent);
  const backs = later.filter(({ view }) => haveOneSource(view.requests[0], leg.view.requests[0]));
  const isFirstBack = backs.length < legsIn(sent).filter((one) => comesFrom(leg, one)).length;
  if (isFirstBack && numbers.some((number) => isSameTarget(number, target)))
    return { kind: 'relay', part: sent };
  const evidence = 'a host that the call was sent to placed it';
  return transferOf(leg, call) ?? { kind: 'divert', party: calleeOf(sent, call), evidence };
}

/** A leg that an element made carries on the part of the leg that caused it, until it leaves. */
export function placeOfMade(leg: JudgedLeg, call: CallSoFar): Place {
  const { parts, diverters } = call;
  const cause = call.ties.get(leg)?.from;
  const part = parts.findLast((one) => cause && legsIn(one).includes(cause)) ?? parts[0];
  // The call that brought the caller's leg about is not known, and is not the caller's to pay for.
  if (call.ties.get(leg)?.isReversed && comesFrom(parts[0].path[0], leg))
    return { kind: 'fork', part };
  const onward = partBegunBy(leg, part, call);
  if (onward) return onward;
  const targets = [targetOf(leg), numberLeftFor(leg, call)];
  const diverter = diverters.find(({ to }) => targets.some((target) => isSameNumber(to, target)));
  if (diverter)
    return {
      kind: 'relay',
      part: parts.findLast(({ to }) => isSameNumber(to, diverter.party)) ?? part,
    };
  if (answers(leg, part)) return { kind: 'relay', part };
  if (isOverByAnswer(leg, parts[0].path[0])) return { kind: 'tone' };
  const isOnTheWay = targets.some((target) => isSameTarget(target, part.reached ?? part.to));
  return { kind: isOnTheWay ? 'relay' : 'fork', part };
}

/**
 * A leg or a branch that leaves the network for another public number than a part's own begins a
 * part. But where a short code was dialled, the first such number is what the code stood for.
 */
export function partBegunBy(leg: JudgedLeg, part: CallPart, call: CallSoFar): Cause | null {
  const { network, diverters } = call;
  const number = numberLeftFor(leg, call);
  if (number === null || leadsTo(part, leg, number, call)) return null;
  if (diverters.some(({ to }) => isSameNumber(to, number))) return null;
  const isMade = makerOf(leg.view, network) !== undefined;
  const transfer =
    isMade && isReferredAnew(leg, call.parts.flatMap(legsIn)) && transferOf(leg, call);
  if (transfer) return transfer;
  if (isEmergencyUri(part.to ?? '', network)) return null;
  if (isPublicNumber(part.to) && !isLocalFormOf(part.to, number)) {
    const evidence = 'it leaves the network for another number than the one that was dialled';
    return { kind: 'divert', party: calleeOf(part, call), evidence };
  }
  if (part.reached === undefined && !isConferenceFactory(part.to)) {
    part.reached = number;
    return null;
  }
  const evidence = 'it leaves the network for a further number';
  return { ...(part.cause ?? { kind: 'dial-out', party: null }), evidence };
}

/** The public number for which a leg left the network, if it did. */
export function numberLeftFor(leg: JudgedLeg, { legs, network }: CallSoFar): string | null {
  const exit = exitOf(leg);
  if (!exit || !sendingElementOf(exit, network)) return null;
  const next = receivingElementOf(exit, network);
  // What a gateway takes and does not send on over SIP leaves over its other side.
  const isGateway =
    next?.originates &&
    !legs.some((one) => isAnswered(one) && makerOf(one.view, network) === next && one !== leg);
  const target = calledPartyOf(exit);
  return (!next || isGateway) && isPublicNumber(target) ? target : null;
}

/** Whether a number that a leg left for is the part's own, in another form or as its phone's address. */
function leadsTo(part: CallPart, leg: JudgedLeg, number: string, { network }: CallSoFar): boolean {
  const written = part.reached ?? part.to;
  const own = calledNumberOf(part.path[0], written, network);
  const left = calledNumberOf(leg, number, network);
  const dialled = own === null ? written : `tel:${own}`;
  if (isSameNumber(dialled, left === null ? number : `tel:${left}`)) return true;
  const exit = exitOf(leg);
  const receiver = receivingAccountOf(leg, network);
  if (!exit || receiver?.kind === 'carrier') return false;
  if (receiver && receiver === network.accounts.owning(own)) return true;
  // A registered contact may have any digits. RFC 7315 §4.2 keeps what was dialled beside it.
  const isImsi = left === null && digitsOf(number)?.length === IMSI_DIGITS;
  const called =
    CALLED_PARTY_ID.itemsOf(exit)[0]?.bare ?? (isImsi ? bareUri(exit.toUri ?? '') : null);
  return left === null && isSameNumber(dialled, called);
}
