import { bareUri } from '../../sip/uri.js';
import { entersWhere } from '../legs/hosts.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { isPublicNumber, isSameNumber } from '../network/numbers.js';
import { distinct } from '../support/lists.js';
import { assertedIdentitiesOf, calledPartyOf, callingPartyOf } from '../legs/parties.js';
import type { CallPart, CallParts, Payer } from './call-part.js';
import type { Diverter } from './diverters.js';
import { comesFrom, haveOneSender, targetOf } from './leg-pairs.js';
import { referFor, referredByOf } from './refers.js';

/** The call as it stood when an onward leg began. */
export interface CallSoFar {
  readonly parts: CallParts;
  readonly diverters: readonly Diverter[];
}

export const CALLER: Payer = { party: null, role: 'caller' };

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

/** Whether the network asserted on a leg the party that a part called, and not its caller. */
export function isCalleesOwn(leg: JudgedLeg, { path, to }: CallPart): boolean {
  return !isSenderOf(path[0], to) && assertedOn(leg).some((uri) => isSameNumber(uri, to));
}

/** As `isCalleesOwn`, or by From alone if it comes back in where the call did. */
export function isUnderCalleesName(leg: JudgedLeg, part: CallPart): boolean {
  const { path, to } = part;
  const [[call], [onward]] = [path[0].view.requests, leg.view.requests];
  const comesBack = !!call && !!onward && entersWhere(call, onward);
  return isCalleesOwn(leg, part) || (comesBack && isSenderOf(leg, to) && !isSenderOf(path[0], to));
}

/** RFC 4579 §3.2; TS 23.003 §13.10 puts the name in the host. */
export function isConferenceFactory(uri: string | null): boolean {
  return /[:@]conf(?:erence)?-?factory\d*[@.]/i.test(uri ?? '');
}

/**
 * Who transferred the call to this leg. The side that sent the REFER counts, whatever name it wrote.
 * Without one, Referred-By counts only if it names a party to the call and a server made the leg.
 */
export function transferorOf(leg: JudgedLeg, call: CallSoFar): Payer | null {
  const { parts } = call;
  const [callersLeg] = parts[0].path;
  const legsOf = ({ path, beside }: CallPart): JudgedLeg[] => [...path, ...beside];
  const transferor = (party: string | null): Payer => ({ party, role: 'transferor' });

  const refer = referFor(leg, parts.flatMap(legsOf));
  if (refer?.sender === 'caller') return transferor(null);
  if (refer?.sender === 'callee') {
    const own = parts.find((part) => refer.leg !== callersLeg && legsOf(part).includes(refer.leg));
    return transferor(calleeOf(own ?? parts.at(-1) ?? parts[0], call));
  }

  const named = referredByOf(leg);
  if (named === null || named === referredByOf(callersLeg) || haveOneSender(callersLeg, leg))
    return null;
  if (isSenderOf(callersLeg, named)) return transferor(null);
  const callees = parts.flatMap((part) => [calleeOf(part, call), ...part.path.map(targetOf)]);
  return callees.some((callee) => isSameNumber(callee, named)) ? transferor(named) : null;
}

/** Who caused a leg that no transfer or diversion explains. `relayed` is the part that it answered. */
export function originatorOf(
  leg: JudgedLeg,
  relayed: CallPart | undefined,
  call: CallSoFar,
): Payer {
  const [first, ...onward] = call.parts;
  // A conference dials out under a name of its own, for the user who made it.
  const isGuests = onward.some((part) => part === relayed || isSenderOf(leg, part.to));
  if (isConferenceFactory(first.to) && !isGuests) return CALLER;
  const asserted = assertedOn(leg);
  if (asserted[0] && !asserted.some((uri) => isSenderOf(first.path[0], uri)))
    return { party: asserted[0], role: 'diverter' };
  // Behind a number is a subscriber who sent the call on. Behind a name may be a conference.
  const isSentOn = isSenderOf(leg, first.to) || first.path.some((one) => comesFrom(leg, one));
  return relayed || (isPublicNumber(first.to) && isSentOn)
    ? { party: calleeOf(relayed ?? first, call), role: 'diverter' }
    : CALLER;
}

/** Whom a part reached in the end. */
function calleeOf(part: CallPart, { diverters }: CallSoFar): string | null {
  const targets = part.path.flatMap(({ view }) => view.requests.map(calledPartyOf));
  const last = diverters.findLast(({ to }) => targets.some((target) => isSameNumber(target, to)));
  return last?.to ?? part.to;
}
