import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import type { NodeCount } from './node-notes.js';

export interface Reject extends Rejection {
  readonly record: InputRecord;
}

/** What some records say of one leg, as text: cheap to keep and to pass between threads. */
export interface LegFacts {
  readonly key: string;
  /** One or more lines of `encodeLeg`. */
  readonly facts: string;
  /** They can neither answer nor end a call. */
  readonly isProgress?: boolean;
}

/** What some records add to the ledger. */
export interface Batch {
  /** Needed only to reject those whose facts are refused. If they are gone, the facts stand in. */
  readonly records: readonly InputRecord[];
  readonly events: number;
  readonly legs: readonly LegFacts[];
  readonly registrations: readonly RegistrationFact[];
  /** The records that gave no event. */
  readonly rejects: readonly Reject[];
  /** The latest event time of each node. */
  readonly clocks: ReadonlyMap<string, number>;
  readonly nodeCounts?: readonly NodeCount[];
}

export function addFacts(legs: Map<string, LegFacts>, next: LegFacts): void {
  const { key, facts, isProgress } = next;
  const first = legs.get(key);
  legs.set(
    key,
    first
      ? { key, facts: `${first.facts}\n${facts}`, isProgress: first.isProgress && isProgress }
      : next,
  );
}
