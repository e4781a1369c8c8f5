// The two ends of a leg: the accounts there, and the numbers as each of them writes them.
import { uriParameterOf } from '../../sip/uri-parameters.js';
import { targetOf } from '../joining/leg-pairs.js';
import { dialledRequestOf } from '../legs/attempts.js';
import { isResponseTo, wasMadeFrom } from '../legs/hop.js';
import { digestUserOf } from '../legs/identity-facts.js';
import { FACT } from '../legs/message-facts.js';
import { calledPartyOf, callingPartyOf } from '../legs/parties.js';
import { makerOf, receivingElementOf } from '../legs/sides.js';
import { isFailure, isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import type { Account } from '../network/accounts.js';
import { e164Of, type DialPlan } from '../network/e164.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { firstOf } from '../support/lists.js';

export function authenticatedUserOf({ view, outcome }: JudgedLeg): string | null {
  const dialled = dialledRequestOf(view, outcome.answer);
  return dialled ? digestUserOf(dialled, view.responses) : null;
}

/** An element that places a call does so for the owner of the number that it shows. */
export function sendingAccountOf(leg: JudgedLeg, network: Network): Account | undefined {
  const { view, outcome } = leg;
  const { accounts } = network;
  if (accounts.isEmpty) return undefined;
  const maker = makerOf(view, network);
  if (maker)
    return maker.originates
      ? accounts.owning(e164Of(callingPartyOf(view.requests), network))
      : undefined;
  return accounts.sending({
    endpoint: dialledRequestOf(view, outcome.answer)?.source ?? null,
    user: authenticatedUserOf(leg),
    group: firstOf(view.requests, (request) => valueOf(request, FACT.trunk)),
  });
}

export function receivingAccountOf(leg: JudgedLeg, network: Network): Account | undefined {
  const exit = network.accounts.isEmpty ? undefined : exitOf(leg);
  if (!exit || receivingElementOf(exit, network)) return undefined;
  const group = uriParameterOf(exit.requestUri ?? '', 'tgrp').value;
  const called = e164Of(calledPartyOf(exit), network) ?? e164Of(targetOf(leg), network);
  return network.accounts.receiving({ endpoint: exit.destination, user: null, group }, called);
}

/** The last request on the branch that answered, or else on the last that was tried. */
export function exitOf({
  view: { requests, responses },
  outcome,
}: JudgedLeg): Sighting | undefined {
  const got = (request: Sighting, test: (response: Sighting) => boolean): boolean =>
    responses.some((response) => test(response) && isResponseTo(request, response));
  const ends = requests.filter((request) => !requests.some((other) => wasMadeFrom(other, request)));
  const isKept = (response: Sighting): boolean =>
    isSuccess(response) && response.toTag === outcome.answer?.toTag;
  // A B2BUA that keeps the Call-ID has the caller's request among the ends, before its own.
  const [first, ...later] = ends;
  const onward = first === requests[0] && later.length > 0 ? later : ends;
  return (
    onward.findLast((request) => got(request, isKept)) ??
    onward.findLast((request) => got(request, isSuccess)) ??
    onward.findLast((request) => !got(request, isFailure)) ??
    (outcome.answer ? first : onward.at(-1))
  );
}

export function dialPlanOf(account: Account | undefined, { country }: Network): DialPlan {
  return { country: account?.country ?? country, prefixes: account?.prefixes };
}

/** The number that a leg calls. Who wrote it, or else whom it was written for, says how to read it. */
export function calledNumberOf(
  leg: JudgedLeg,
  uri: string | null,
  network: Network,
): string | null {
  const isDialled = uri === targetOf(leg) && !makerOf(leg.view, network);
  const account = isDialled ? sendingAccountOf(leg, network) : receivingAccountOf(leg, network);
  return e164Of(uri, dialPlanOf(account, network));
}
