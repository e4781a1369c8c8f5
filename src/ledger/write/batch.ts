import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';

/** What some records say: all that one transaction adds to the ledger. */
export interface Batch {
  /** Needed only for those that are rejected. */
  readonly records: readonly InputRecord[];
  readonly events: number;
  /** For each leg, one or more lines of `encodeLeg`. */
  readonly legs: readonly { readonly key: string; readonly facts: string }[];
  readonly registrations: RegistrationFact[];
  /** By the record's place in the batch. */
  readonly rejections: Map<number, Rejection>;
  /** The latest event time of each node. */
  readonly clocks: Map<string, number>;
}
