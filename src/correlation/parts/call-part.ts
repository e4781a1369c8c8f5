import type { JudgedLeg } from '../outcome/outcome.js';
import type { ChargedParty } from '../session.js';

/** A null `party` is the calling party, which is known only once the parts are. */
export type Payer = Pick<ChargedParty, 'party' | 'role'>;

/** The way to one number: the caller's own, or that of an onward leg. Diversions lie within it. */
export interface CallPart {
  /** Null for the caller's own part. */
  readonly payer: Payer | null;
  readonly to: string | null;
  /** The leg that began it, and those that carried it on to whoever answered. */
  readonly path: [JudgedLeg, ...JudgedLeg[]];
  /** Other answered legs that lead to no number of their own, such as an extension's. */
  readonly beside: JudgedLeg[];
}

export type CallParts = readonly [CallPart, ...CallPart[]];
