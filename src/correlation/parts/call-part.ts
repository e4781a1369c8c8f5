import type { Tie } from '../joining/proof.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { ChargedParty, Link } from '../session.js';
import type { Diverter } from './diverters.js';

/** The kinds of link that begin a part, with the role of its payer and why that party pays. */
export const PAYERS = {
  divert: { role: 'diverter', reason: 'it forwarded the call' },
  transfer: { role: 'transferor', reason: 'it transferred the call' },
  'second-call': { role: 'caller', reason: 'it placed a second call' },
  'dial-out': { role: 'caller', reason: 'its call reached a further number' },
} as const satisfies Partial<Record<Link['kind'], { role: ChargedParty['role']; reason: string }>>;

/** Who caused a part, and how that shows. */
export interface Cause {
  readonly kind: keyof typeof PAYERS;
  /** Null for the calling party, who is known only once the parts are. */
  readonly party: string | null;
  /** The leg whose far end that party is, if it acted on one. */
  readonly via?: JudgedLeg;
  readonly evidence: string;
}

/** The way to one number: the caller's own, or that of an onward leg. Diversions lie within it. */
export interface CallPart {
  /** Null for the caller's own part. */
  readonly cause: Cause | null;
  readonly to: string | null;
  /** Its leg is an earlier part's too, and a branch of it went elsewhere. */
  readonly isBranch?: true;
  /** The number that a short code turned out to stand for. */
  reached?: string;
  /** The leg that began it, and those that carried it on to whoever answered. */
  readonly path: [JudgedLeg, ...JudgedLeg[]];
  /** Other answered legs that lead to no number of their own, such as an extension's. */
  readonly beside: JudgedLeg[];
}

export type CallParts = readonly [CallPart, ...CallPart[]];

/** What an answered leg is for: it carries a part on, stands beside one, is a tone, or begins a part. */
export type Place =
  { readonly kind: 'relay' | 'fork'; readonly part: CallPart } | { readonly kind: 'tone' } | Cause;

/** The call as it stood when an onward leg began. */
export interface CallSoFar {
  readonly parts: CallParts;
  readonly diverters: readonly Diverter[];
  /** All its legs, and for each but the caller's the tie that leads to it. */
  readonly legs: readonly JudgedLeg[];
  readonly ties: ReadonlyMap<JudgedLeg, Tie>;
  readonly network: Network;
}

export const legsIn = ({ path, beside }: CallPart): JudgedLeg[] => [...path, ...beside];
