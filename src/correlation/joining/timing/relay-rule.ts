// Whether a relay, such as a PBX or a border controller, may have made leg B out of leg A.
import type { Network } from '../../network/network.js';
import { distinct } from '../../support/lists.js';
import { assertedIdentitiesOf } from '../../legs/parties.js';
import { addressOf, destinationHostOf, lastHostsOf, sourceHostOf } from '../../legs/hosts.js';
import { isPublicNumber, isSameCallee, share, shortFormOf, usersOf } from '../users.js';
import type { Timing } from './timing.js';

/** A relay passes on a final response within this time, and a release within the other. */
export const DECISION_WITHIN_MS = 250;
export const END_WITHIN_MS = 1000;

/** The evidence in words, or null if B cannot stem from A. Both must be of one node. */
export function relayEvidence(a: Timing, b: Timing, network: Network): string | null {
  if (a.callId === b.callId || b.startedAt < a.startedAt || b.startedAt > a.decidedAt) return null;
  // A leg to another public number is a charge of its own.
  if (b.callees.some(isPublicNumber) && !callSameUser(a, b)) return null;

  const path = pathBetween(a, b, network);
  const times = path && timesOf(a, b);
  return (
    times &&
    `${b.callId} began ${b.startedAt - a.startedAt} ms after ${a.callId}, ${path}; ${times}`
  );
}

export function callSameUser(a: Timing, { callees }: Timing): boolean {
  // A proxy may have turned a short code into the number.
  const dialled = distinct([callees[0], callees.find(isPublicNumber)]);
  return dialled.some((user) => a.callees.some((callee) => isSameCallee(callee, user)));
}

function pathBetween(a: Timing, b: Timing, { homeDomain }: Network): string | null {
  const [origin, source] = [sourceHostOf(a.request), sourceHostOf(b.request)];
  const isHome = (host: string): boolean => homeDomain.isEmpty || homeDomain.has(host);
  if (source === null || source === origin || !isHome(source)) return null;
  const targets = lastHostsOf(a.requests);
  const machine = addressOf(source);
  const isReached = targets.includes(source) || (targets.includes(machine) && machine !== origin);
  if (isReached && share(a.callers, b.callers)) return `from ${source}, with the same caller`;

  // A border takes a call on one address and sends it from another, and passes its SDP on.
  const differ = (one: readonly string[], other: readonly string[]): boolean =>
    one.length > 0 && other.length > 0 && !share(one, other);
  // Two callers who reach one host are not a relay, whatever their SDP says.
  const isBeside =
    destinationHostOf(a.request) === destinationHostOf(b.request) && !targets.includes(source);
  const isPassedOn =
    a.sdpOrigin !== null &&
    a.sdpOrigin === b.sdpOrigin &&
    origin !== null &&
    callSameUser(a, b) &&
    !differ(a.callers, b.callers) &&
    !differ(assertedIn(a), assertedIn(b)) &&
    !isBeside &&
    targets.some(isHome);
  return isPassedOn ? 'with the same SDP origin and callee' : null;
}

function assertedIn({ requests }: Timing): string[] {
  return usersOf(requests.flatMap(assertedIdentitiesOf)).map(shortFormOf);
}

function timesOf(a: Timing, b: Timing): string | null {
  const lead = a.decidedAt - b.decidedAt;
  // A relay gives up its other legs when one is answered, or when the caller has gone.
  if (b.result === 'cancelled') {
    const isInStep = Math.abs(lead) <= DECISION_WITHIN_MS;
    return isInStep ? `it was cancelled within ${Math.abs(lead)} ms of that leg's outcome` : null;
  }
  if (lead < 0 || lead > DECISION_WITHIN_MS) return null;
  if (b.result === 'refused') return a.result === 'answered' ? null : `it failed ${lead} ms sooner`;
  if (a.endedAt === null || b.endedAt === null) return null;
  const apart = Math.abs(a.endedAt - b.endedAt);
  return apart <= END_WITHIN_MS
    ? `it was answered ${lead} ms sooner and ended ${apart} ms apart`
    : null;
}
