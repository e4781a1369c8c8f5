import { compareText, distinct, groupBy } from '../support/lists.js';
import { hopOf, type Hop } from './hop.js';
import type { Leg } from './leg.js';
import { orderRequests, orderResponses } from './request-order.js';
import { isFailure, isInitial, isRequest, isSuccess, type Sighting } from './sighting.js';

/** A leg, sorted into the parts that the rules speak of. */
export interface LegView {
  readonly leg: Leg;
  readonly callId: string;
  /** The initial requests, nearest the caller first. */
  readonly requests: readonly Sighting[];
  /** The responses to them, nearest the caller first. */
  readonly responses: readonly Sighting[];
  /** Nearest the caller first. */
  readonly hops: readonly Hop[];
}

export function viewOf(leg: Leg): LegView {
  const { callId } = leg;
  const transactions = leg.sightings.filter(({ method }) => method === leg.method);
  const initial = transactions.filter(isInitial);
  const responses = transactions.filter(
    (sighting) =>
      !isRequest(sighting) &&
      (leg.method !== 'INVITE' || answersInitial(sighting, initial, transactions)),
  );
  const requests = orderRequests([{ callId, requests: initial }]);

  const order = distinct(requests.map(({ node }) => node));
  const rankOf = ({ node }: Hop): number =>
    order.includes(node) ? order.indexOf(node) : order.length;
  const hops = [...groupBy(leg.sightings, ({ node }) => node)].map(([node, sightings]) => {
    const isHere = (sighting: Sighting): boolean => sighting.node === node;
    return hopOf(callId, node, sightings, initial.filter(isHere), responses.filter(isHere));
  });
  hops.sort(
    (a, b) => rankOf(a) - rankOf(b) || viasOf(a) - viasOf(b) || compareText(a.node, b.node),
  );

  return { leg, callId, requests, responses: orderResponses(responses, requests), hops };
}

/** Places a hop that saw no initial request by the Via entries of the responses that it saw. */
function viasOf(hop: Hop): number {
  return hop.nearResponses[0]?.branches.length ?? Number.MAX_SAFE_INTEGER;
}

/** Tells a response to the initial INVITE from one to a re-INVITE, which either side may send. */
function answersInitial(
  response: Sighting,
  initial: readonly Sighting[],
  invites: readonly Sighting[],
): boolean {
  const sameCaller = ({ fromTag }: Sighting): boolean => fromTag === response.fromTag;
  const sameTransaction = (other: Sighting): boolean =>
    other.cseq === response.cseq && sameCaller(other);
  if (initial.some(sameTransaction)) return true;
  if (invites.some((other) => isRequest(other) && sameTransaction(other))) return false;

  // No node reported its request. Tags may differ from node to node, but the branches remain.
  if (
    initial.some(
      ({ cseq, branches }) =>
        cseq === response.cseq && branches.some((branch) => response.branches.includes(branch)),
    )
  ) {
    return true;
  }
  if (initial.length > 0 && !initial.some(sameCaller)) return false;
  // It is an attempt if all that came before it failed.
  const earlier = invites.filter((other) => other.cseq < response.cseq && sameCaller(other));
  return earlier.length === 0 || (earlier.some(isFailure) && !earlier.some(isSuccess));
}

/** The side that sent a request, or that sent the request which a response answers. */
export function requesterOf(view: LegView, sighting: Sighting): 'caller' | 'callee' | null {
  const isCallers = (tag: string): boolean =>
    view.requests.some(({ fromTag }) => fromTag === tag) ||
    view.responses.some(({ fromTag }) => fromTag === tag);
  if (isCallers(sighting.fromTag)) return 'caller';
  return isCallers(sighting.toTag) ? 'callee' : null;
}
