import { hostOf } from '../../sip/host.js';
import { digitsOf } from '../../sip/uri.js';
import { icidOf } from '../legs/charging-headers.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { isEmergencyUri } from '../rating/emergency.js';
import { isPublicNumber } from '../network/numbers.js';
import type { CallPart } from './call-part.js';
import { answerGap, areAnsweredTogether, RELAY_MS, talkOf, targetOf } from './leg-pairs.js';
import { assertedOn, isCalleesOwn, isConferenceFactory, isSenderOf } from './payer.js';

/** An answer that is passed straight on takes no longer than this. */
const STRAIGHT_ON_MS = 250;

/** Whether a leg's answer answered a part. Two guests of a conference may pick up together by chance. */
export function answers(leg: JudgedLeg, { payer, path }: CallPart): boolean {
  return path.some((earlier) => {
    if (!areAnsweredTogether(earlier, leg)) return false;
    if (payer === null) return true;
    const { ms, isExact } = answerGap(earlier, leg);
    const endApart = Math.abs((talkOf(earlier) ?? NaN) - (talkOf(leg) ?? NaN)) > RELAY_MS;
    return !endApart && (!isExact || Math.abs(ms) <= STRAIGHT_ON_MS);
  });
}

/** As from a freephone number to the line behind it, or from an extension to a phone's name. */
export function isMapping(leg: JudgedLeg, part: CallPart, network: Network): boolean {
  if (isEmergencyUri(part.to ?? '', network)) return true;
  if (!isPublicNumber(targetOf(leg)))
    return !isCalleesOwn(leg, part) && !isDialledByCustomer(leg, network);
  return !isConferenceFactory(part.to) && isNetworksOwn(leg, part, network);
}

/** Whether a leg to some number came into the network from outside, so that no name in it is proof. */
export function isDialledByCustomer(leg: JudgedLeg, { homeDomain, trusted }: Network): boolean {
  const { source = null, destination = null } = leg.view.requests[0] ?? {};
  if (source === null || destination === null || !homeDomain.has(destination)) return false;
  return !homeDomain.has(source) && !trusted.has(source) && digitsOf(targetOf(leg) ?? '') !== null;
}

/** Whether a leg kept the part's icid and caller, and did not come back in from a customer. */
export function isNetworksOwn(
  leg: JudgedLeg,
  { path, to }: CallPart,
  { homeDomain, trusted }: Network,
): boolean {
  const icidsOn = ({ view }: JudgedLeg): (string | null)[] =>
    view.requests.concat(view.responses).map(icidOf);
  const icids = path.flatMap(icidsOn);
  if (!icidsOn(leg).some((icid) => icid !== null && icids.includes(icid))) return false;

  const asserted = assertedOn(leg);
  if (asserted.length > 0 && !asserted.some((uri) => isSenderOf(path[0], uri))) return false;
  if (isSenderOf(leg, to) && !isSenderOf(path[0], to)) return false;
  const { source = null, destination = null } = leg.view.requests[0] ?? {};
  if (source === null) return true;
  if (!homeDomain.isEmpty) return homeDomain.has(source) || trusted.has(source);
  const cameFrom = path[0].view.requests[0]?.source;
  const turnsBack = !!cameFrom && !!destination && hostOf(cameFrom) === hostOf(destination);
  return asserted.length > 0 || !turnsBack;
}
