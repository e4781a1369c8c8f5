import type { SessionOrder } from '../joining/session-order.js';
import { dialledRequestOf } from '../legs/attempts.js';
import { requesterOf } from '../legs/leg-view.js';
import { isRequest, type Sighting } from '../legs/sighting.js';
import type { Outcome } from '../outcome/outcome.js';
import { flatten } from '../support/lists.js';
import { lostBranches } from './lost-branches.js';

/** The sightings of one session, sorted for the rules that take values from headers. */
export interface Evidence {
  readonly method: string;
  /** The initial requests of all hops, nearest the caller first. */
  readonly requests: readonly Sighting[];
  /** The responses to them, nearest the caller first. */
  readonly responses: readonly Sighting[];
  /** Every sighting, hop by hop, and by time within a hop. */
  readonly all: readonly Sighting[];
  /** The initial request whose Request-URI is the called party; undefined if none was reported. */
  readonly dialled: Sighting | undefined;
  /** Whose message it is: a request is its sender's, a response its answerer's. */
  senderOf(sighting: Sighting): 'caller' | 'callee';
  /** In an answered call: whether an initial request or response is on a branch that lost. */
  isOnLostBranch(sighting: Sighting): boolean;
}

export function evidenceOf(
  { legs, hops, callersLeg, requests, responses }: SessionOrder,
  outcome: Outcome,
): Evidence {
  const lost = outcome.answeredAt === null ? new Set<string>() : lostBranches(requests, responses);
  return {
    method: callersLeg.view.leg.method,
    requests,
    responses,
    all: flatten(hops.map(({ sightings }) => sightings)),
    dialled: dialledRequestOf(callersLeg.view, outcome.answer),
    senderOf(sighting) {
      const { view } = legs.find((leg) => leg.view.leg.sightings.includes(sighting)) ?? callersLeg;
      const fromCallee = requesterOf(view, sighting) === 'callee';
      return fromCallee === isRequest(sighting) ? 'callee' : 'caller';
    },
    isOnLostBranch: ({ branches }) => lost.size > 0 && branches.some((branch) => lost.has(branch)),
  };
}
