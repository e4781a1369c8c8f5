import type { Relay } from '../../legs/leg.js';
import type { Network } from '../../network/network.js';
import { distinct, firstOf } from '../../support/lists.js';
import { areNear, bucketsAround, marksOf, type Bucket, type Mark } from './marks.js';
import { callSameUser, relayEvidence } from './relay-rule.js';
import type { Timing } from './timing.js';

/** A call with more rivals than this is joined to none, which bounds the work for each. */
export const MAX_RIVALS = 32;

/** All calls, or as many of them as are asked for. */
export interface TimingIndex {
  marksIn(bucket: Bucket): readonly Mark[];
  timingsOf(leg: string): readonly Timing[];
}

interface Candidate extends Relay {
  readonly sameCallee: boolean;
}

/** Decides which leg each was relayed from. A false join loses a charge, so any doubt means none. */
export class RelayFinder {
  private readonly rivals = new Map<string, readonly Mark[]>();

  constructor(
    private readonly index: TimingIndex,
    private readonly network: Network,
  ) {}

  /** The legs whose relay may be another since these marks came or went. */
  affectedBy(changed: readonly Mark[]): string[] {
    const affected = new Set<string>();
    for (const mark of changed) {
      const near = this.near(mark);
      if (near.length > 0) affected.add(mark.leg);
      for (const { leg, result } of near) {
        // An unanswered call is no rival of an answered one.
        if (mark.result !== 'answered' && result === 'answered') continue;
        affected.add(leg);
        if (result !== 'answered') continue;
        for (const rival of this.rivalsOf(leg))
          if (rival.result === 'answered') affected.add(rival.leg);
      }
    }
    return [...affected];
  }

  relayTo(leg: string): Relay | undefined {
    const [timing] = this.index.timingsOf(leg);
    if (!timing) return undefined;
    const answered = this.legsNear(leg, true);
    let found: Candidate | undefined;
    if (timing.result === 'answered') {
      found = onlyOne(this.candidates(answered, (other) => [other, leg]));
      if (!found) return undefined;
      const { from } = found;
      const back = onlyOne(this.candidates(this.legsNear(from, true), (other) => [from, other]));
      if (back?.to !== leg) return undefined;
    } else {
      // A relay may ring any number of phones for one call, so only that call must be certain.
      const unanswered = this.legsNear(leg, false);
      if (unanswered === null) return undefined;
      const failed = this.candidates(unanswered, (other) => [other, leg]);
      found = onlyOne([...failed, ...this.candidates(answered, (other) => [other, leg])]);
    }
    return found && { from: found.from, to: leg, node: found.node, evidence: found.evidence };
  }

  /** Without those that only skip a relay of several in a row. */
  private candidates(
    others: readonly string[] | null,
    pairWith: (other: string) => readonly [from: string, to: string],
  ): Candidate[] {
    const all = (others ?? []).flatMap((other) => this.compare(...pairWith(other)) ?? []);
    const follows = (from: string, to: string): boolean =>
      this.compare(from, to) !== null && this.compare(to, from) === null;
    const skips = (long: Candidate, short: Candidate): boolean =>
      long.to === short.to ? follows(long.from, short.from) : follows(short.to, long.to);
    return all.filter((one) => !all.some((other) => other !== one && skips(one, other)));
  }

  private compare(from: string, to: string): Candidate | null {
    const theirs = this.index.timingsOf(to);
    return firstOf(this.index.timingsOf(from), (a) => {
      const b = theirs.find(({ node }) => node === a.node);
      const evidence = b && relayEvidence(a, b, this.network);
      return evidence ? { from, to, node: a.node, evidence, sameCallee: callSameUser(a, b) } : null;
    });
  }

  /** Null if they are too many. */
  private legsNear(leg: string, answered: boolean): string[] | null {
    const marks = this.rivalsOf(leg).filter(({ result }) => (result === 'answered') === answered);
    const legs = distinct(marks.map((mark) => mark.leg));
    return legs.length > MAX_RIVALS ? null : legs;
  }

  private rivalsOf(leg: string): readonly Mark[] {
    let rivals = this.rivals.get(leg);
    if (!rivals) {
      rivals = marksOf(this.index.timingsOf(leg)).flatMap((mark) => this.near(mark));
      this.rivals.set(leg, rivals);
    }
    return rivals;
  }

  private near(mark: Mark): Mark[] {
    return bucketsAround(mark).flatMap((bucket) =>
      this.index.marksIn(bucket).filter((other) => areNear(mark, other)),
    );
  }
}

/** The same called number breaks a tie. */
function onlyOne(candidates: readonly Candidate[]): Candidate | undefined {
  const best = candidates.length > 1 ? candidates.filter((one) => one.sameCallee) : candidates;
  return best.length === 1 ? best[0] : undefined;
}
