// Sorts the answered legs of a call into parts. A leg to another number begins a part, whatever
// joined it, unless it is plainly the network's own way to the number that was called.
import { digitsOf, userOf } from '../../sip/uri.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { TRANSACTION_MS } from '../outcome/silence.js';
import { isPublicNumber, isSameNumber, isSameParty, isSameTarget } from '../network/numbers.js';
import type { CallPart, CallParts, Payer } from './call-part.js';
import type { Diverter } from './diverters.js';
import {
  answerGap,
  areAnsweredTogether,
  follows,
  haveOneSender,
  RELAY_MS,
  talkOf,
  targetOf,
} from './leg-pairs.js';
import { answers, isDialledByCustomer, isMapping, isNetworksOwn } from './mapping.js';
import {
  CALLER,
  isCalleesOwn,
  isUnderCalleesName,
  originatorOf,
  transferorOf,
  type CallSoFar,
} from './payer.js';
import { isReferredAnew } from './refers.js';

/** The users by which a media server is asked for a service: RFC 4240 §2, RFC 5707. */
const MEDIA_SERVICE = /^(?:annc|dialog|ivr|msml|moh|conf=.*)$/i;

/** Takes the other legs nearest the caller first. */
export function splitParts(
  callersLeg: JudgedLeg,
  others: readonly JudgedLeg[],
  diverters: readonly Diverter[],
  network: Network,
): CallParts {
  const parts: [CallPart, ...CallPart[]] = [partFrom(callersLeg, null)];
  for (const leg of others) {
    if (leg.outcome.answeredAt === null) continue;
    const place = placeOf(leg, { parts, diverters }, network);
    if (Array.isArray(place)) place.push(leg);
    else if (place) parts.push(partFrom(leg, place));
  }
  return parts;
}

function partFrom(leg: JudgedLeg, payer: Payer | null): CallPart {
  return { payer, to: targetOf(leg), path: [leg], beside: [] };
}

/** The list that a leg belongs in, the payer of the part that it begins, or null for a tone. */
function placeOf(leg: JudgedLeg, call: CallSoFar, network: Network): JudgedLeg[] | Payer | null {
  const { parts, diverters } = call;
  const [first] = parts;
  const [callersLeg] = first.path;
  const target = targetOf(leg);
  const isCallersOwn = haveOneSender(callersLeg, leg);
  const relayed = parts.findLast((part) => answers(leg, part));
  const isTone = !relayed && isOverByAnswer(leg, callersLeg);

  // A local number and a foreign one can end alike, and only a relay may write one for the other.
  const isSame =
    isCallersOwn && !(relayed && leg.view.requests[0]?.source === null)
      ? isSameParty
      : isSameTarget;
  const same = parts.findLast(({ path }) => path.some((one) => isSame(targetOf(one), target)));
  if (same) {
    if (isTone) return null;
    const isAgain = same.path.every((one) => follows(leg, one));
    return isAgain || isSecondLine(leg, same.path[0]) ? (same.payer ?? CALLER) : same.path;
  }
  if (MEDIA_SERVICE.test(userOf(target ?? ''))) return relayed?.path ?? null;

  const diverter = diverters.find(({ to }) => isSameNumber(to, target));
  const diverted = parts.findLast(({ to }) => isSameNumber(to, diverter?.party ?? null)) ?? first;
  if (relayed && diverter) return relayed.path;
  const transferor = transferorOf(leg, call);
  if (relayed && !isCallersOwn && isMapping(leg, relayed, network)) {
    if (!transferor || !isReferredAnew(leg, relayed.path)) return relayed.path;
  }
  const isCharged = isPublicNumber(target) || isDialledByCustomer(leg, network);
  if (isTone && !(isCharged && (isCallersOwn || !isNetworksOwn(leg, first, network)))) return null;

  if (transferor) return transferor;
  if (isCallersOwn) return CALLER;
  if (diverter) return diverted.path;
  const isSentOut = relayed
    ? isCalleesOwn(leg, relayed)
    : digitsOf(target ?? '') !== null && isUnderCalleesName(leg, first);
  return isCharged || isSentOut ? originatorOf(leg, relayed, call) : first.beside;
}

/** Whether it played only while the caller was waiting. */
function isOverByAnswer(leg: JudgedLeg, callersLeg: JudgedLeg): boolean {
  if (callersLeg.outcome.answeredAt === null) return true;
  const { ms } = answerGap(callersLeg, leg);
  return ms < 0 && ms + (talkOf(leg) ?? 0) <= RELAY_MS;
}

/** Two calls at once from one device. Of a fork that is answered twice, one dialog is soon dropped. */
function isSecondLine(leg: JudgedLeg, other: JudgedLeg): boolean {
  if (!haveOneSender(other, leg)) return false;
  if (leg.view.requests[0]?.source === null && areAnsweredTogether(other, leg)) return false;
  const [start] = leg.view.requests;
  if (start?.source && start.time > (other.outcome.answeredAt ?? Infinity)) return true;
  return Math.min(talkOf(leg) ?? 0, talkOf(other) ?? 0) > TRANSACTION_MS;
}
