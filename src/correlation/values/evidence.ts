import type { Sighting } from '../legs/sighting.js';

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
