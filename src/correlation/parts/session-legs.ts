import type { SessionOrder } from '../joining/session-order.js';
import type { Sighting } from '../legs/sighting.js';
import { outcomeOf } from '../outcome/leg-outcome.js';
import { afterSilence, type JudgedLeg } from '../outcome/outcome.js';
import type { Policy } from '../policy.js';
import type { CallParts } from './call-part.js';
import { areAnsweredTogether, haveOneSender } from '../joining/leg-pairs.js';

/** The legs as they stand after any timeout, the caller's first and with what the others show of it. */
export function legsOf(
  { legs, callersLeg }: SessionOrder,
  policy: Policy,
): [JudgedLeg, ...JudgedLeg[]] {
  const others = legs.filter((leg) => leg !== callersLeg);
  const witnesses = others.filter((leg) => !isSecondCall(leg, callersLeg));
  const { view } = callersLeg;
  const outcome = witnesses.length > 0 ? outcomeOf(view, policy, witnesses) : callersLeg.outcome;
  return [timedOut({ view, outcome }), ...others.map(timedOut)];
}

/** The end of a second call from the same device says nothing about the first. */
function isSecondCall(leg: JudgedLeg, callersLeg: JudgedLeg): boolean {
  return (
    leg.outcome.state === 'completed' &&
    haveOneSender(callersLeg, leg) &&
    !areAnsweredTogether(callersLeg, leg)
  );
}

function timedOut({ view, outcome }: JudgedLeg): JudgedLeg {
  return { view, outcome: afterSilence(outcome, view.leg.silentThrough ?? -Infinity) };
}

/** The requests that speak for the caller: an onward leg may carry another party's identity. */
export function callersRequestsOf(
  requests: readonly Sighting[],
  [, ...onward]: CallParts,
): readonly Sighting[] {
  if (onward.length === 0) return requests;
  const foreign = new Set(
    onward.flatMap(({ path, isBranch }) =>
      path.slice(isBranch ? 1 : 0).flatMap(({ view }) => view.requests),
    ),
  );
  return requests.filter((request) => !foreign.has(request));
}
