// The place of a leg whose side of the edge is not known. A leg to another number begins a part,
// whatever joined it, unless it is plainly the network's own way to the number that was called.
import { hostOf } from '../../sip/host.js';
import { digitsOf, userOf } from '../../sip/uri.js';
import {
  answerGap,
  areAnsweredTogether,
  comesFrom,
  follows,
  haveOneSender,
  isAnswered,
  talkOf,
  targetOf,
} from '../joining/leg-pairs.js';
import { icidOf } from '../legs/charging-headers.js';
import { entersWhere } from '../legs/hosts.js';
import type { Network } from '../network/network.js';
import { isPublicNumber, isSameNumber, isSameParty, isSameTarget } from '../network/numbers.js';
import { isConferenceFactory, isEmergencyUri, isMediaService } from '../network/services.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { IN_STEP_MS, RELAY_MS, TRANSACTION_MS } from '../support/tolerances.js';
import type { CallPart, CallSoFar, Cause, Place } from './call-part.js';
import { assertedOn, calleeOf, isReferredAnew, isSenderOf, transferOf } from './transfers.js';

const TONE: Place = { kind: 'tone' };
const SECOND_CALL: Cause = {
  kind: 'second-call',
  party: null,
  evidence: "the caller's own device sent it",
};
const DIAL_OUT: Cause = {
  kind: 'dial-out',
  party: null,
  evidence: 'it goes to another public number',
};

export function placeInTheOpen(leg: JudgedLeg, call: CallSoFar): Place {
  const { parts, diverters, network } = call;
  const [first] = parts;
  const [callersLeg] = first.path;
  const target = targetOf(leg);
  const isCallersOwn = haveOneSender(callersLeg, leg);
  const relayed = parts.findLast((part) => answers(leg, part));
  const isTone = !relayed && isOverByAnswer(leg, callersLeg);

  // A local number and a foreign one can end alike, and only a relay may write one for the other.
  const mayBeRewritten = !isCallersOwn || (relayed && leg.view.requests[0]?.source === null);
  const isSame = mayBeRewritten ? isSameTarget : isSameParty;
  const same = parts.findLast(({ path }) => path.some((one) => isSame(targetOf(one), target)));
  if (same) {
    if (isTone) return TONE;
    const isAgain = same.path.every((one) => follows(leg, one)) || isSecondLine(leg, same.path[0]);
    const evidence = 'it calls the same number once more';
    return isAgain ? { ...(same.cause ?? SECOND_CALL), evidence } : { kind: 'relay', part: same };
  }
  if (isMediaService(userOf(target ?? '')))
    return relayed ? { kind: 'relay', part: relayed } : TONE;

  const diverter = diverters.find(({ to }) => isSameNumber(to, target));
  const transfer = transferOf(leg, call);
  if (relayed) {
    const isMapped = !isCallersOwn && isMapping(leg, relayed, network);
    if (diverter || (isMapped && !(transfer && isReferredAnew(leg, relayed.path))))
      return { kind: 'relay', part: relayed };
  }
  const isCharged = isPublicNumber(target) || isDialledByCustomer(leg, network);
  if (isTone && !(isCharged && (isCallersOwn || !isNetworksOwn(leg, first, network)))) return TONE;
  if (transfer) return transfer;
  if (isCallersOwn) return SECOND_CALL;
  if (diverter)
    return {
      kind: 'relay',
      part: parts.findLast(({ to }) => isSameNumber(to, diverter.party)) ?? first,
    };
  const isSentOut = relayed
    ? isCalleesOwn(leg, relayed)
    : digitsOf(target ?? '') !== null && isUnderCalleesName(leg, first);
  return isCharged || isSentOut ? causeOf(leg, relayed, call) : { kind: 'fork', part: first };
}

/** Whether a leg's answer answered a part. Two guests of a conference may pick up together by chance. */
export function answers(leg: JudgedLeg, { cause, path }: CallPart): boolean {
  return path.some((earlier) => {
    if (cause === null) return areAnsweredTogether(earlier, leg);
    const endApart = Math.abs((talkOf(earlier) ?? NaN) - (talkOf(leg) ?? NaN)) > RELAY_MS;
    return !endApart && areAnsweredTogether(earlier, leg, IN_STEP_MS);
  });
}

/** Whether it played only while the caller was waiting. */
export function isOverByAnswer(leg: JudgedLeg, callersLeg: JudgedLeg): boolean {
  if (!isAnswered(callersLeg)) return true;
  const { ms } = answerGap(callersLeg, leg);
  return ms < 0 && ms + (talkOf(leg) ?? 0) <= RELAY_MS;
}

/** Two calls at once from one device. Of a fork that is answered twice, one dialog is soon dropped. */
function isSecondLine(leg: JudgedLeg, other: JudgedLeg): boolean {
  if (!haveOneSender(other, leg)) return false;
  const [start] = leg.view.requests;
  if (start?.source === null && areAnsweredTogether(other, leg)) return false;
  if (start?.source && start.time > (other.outcome.answeredAt ?? Infinity)) return true;
  return Math.min(talkOf(leg) ?? 0, talkOf(other) ?? 0) > TRANSACTION_MS;
}

/** As from a freephone number to the line behind it, or from an extension to a phone's name. */
function isMapping(leg: JudgedLeg, part: CallPart, network: Network): boolean {
  if (isEmergencyUri(part.to ?? '', network)) return true;
  if (!isPublicNumber(targetOf(leg)))
    return !isCalleesOwn(leg, part) && !isDialledByCustomer(leg, network);
  return !isConferenceFactory(part.to) && isNetworksOwn(leg, part, network);
}

/** Whether a leg to some number came into the network from outside, so that no name in it is proof. */
function isDialledByCustomer(leg: JudgedLeg, network: Network): boolean {
  const { source = null, destination = null } = leg.view.requests[0] ?? {};
  if (source === null || destination === null || !network.homeDomain.has(destination)) return false;
  return !isTrusted(source, network) && digitsOf(targetOf(leg) ?? '') !== null;
}

const isTrusted = (host: string, { homeDomain, trusted }: Network): boolean =>
  homeDomain.has(host) || trusted.has(host);

/** Whether a leg kept the part's icid and caller, and did not come back in from a customer. */
function isNetworksOwn(leg: JudgedLeg, { path, to }: CallPart, network: Network): boolean {
  const icidsOn = ({ view }: JudgedLeg): (string | null)[] =>
    view.requests.concat(view.responses).map(icidOf);
  const icids = path.flatMap(icidsOn);
  if (!icidsOn(leg).some((icid) => icid !== null && icids.includes(icid))) return false;
  const asserted = assertedOn(leg);
  if (asserted.length > 0 && !asserted.some((uri) => isSenderOf(path[0], uri))) return false;
  if (isSenderOf(leg, to) && !isSenderOf(path[0], to)) return false;
  const { source = null, destination = null } = leg.view.requests[0] ?? {};
  if (source === null) return true;
  if (!network.homeDomain.isEmpty) return isTrusted(source, network);
  const cameFrom = path[0].view.requests[0]?.source;
  const turnsBack = !!cameFrom && !!destination && hostOf(cameFrom) === hostOf(destination);
  return asserted.length > 0 || !turnsBack;
}

/** Whether the network asserted on a leg the party that a part called, and not its caller. */
function isCalleesOwn(leg: JudgedLeg, { path, to }: CallPart): boolean {
  return !isSenderOf(path[0], to) && assertedOn(leg).some((uri) => isSameNumber(uri, to));
}

/** As `isCalleesOwn`, or by From alone if it comes back in where the call did. */
function isUnderCalleesName(leg: JudgedLeg, part: CallPart): boolean {
  const { path, to } = part;
  const [[call], [onward]] = [path[0].view.requests, leg.view.requests];
  const comesBack = !!call && !!onward && entersWhere(call, onward);
  return isCalleesOwn(leg, part) || (comesBack && isSenderOf(leg, to) && !isSenderOf(path[0], to));
}

/** Who caused a leg that no transfer or diversion explains. `relayed` is the part that it answered. */
function causeOf(leg: JudgedLeg, relayed: CallPart | undefined, call: CallSoFar): Cause {
  const [first, ...onward] = call.parts;
  // A conference dials out under a name of its own, for the user who made it.
  const isGuests = onward.some((part) => part === relayed || isSenderOf(leg, part.to));
  if (isConferenceFactory(first.to) && !isGuests) return DIAL_OUT;
  const asserted = assertedOn(leg);
  if (asserted[0] && !asserted.some((uri) => isSenderOf(first.path[0], uri)))
    return { kind: 'divert', party: asserted[0], evidence: 'it has another asserted identity' };
  // Behind a number is a subscriber who sent the call on. Behind a name may be a conference.
  const isSentOn = isSenderOf(leg, first.to) || first.path.some((one) => comesFrom(leg, one));
  if (!relayed && !(isPublicNumber(first.to) && isSentOn)) return DIAL_OUT;
  const evidence = 'the side that was called sent it to another number';
  return { kind: 'divert', party: calleeOf(relayed ?? first, call), evidence };
}
