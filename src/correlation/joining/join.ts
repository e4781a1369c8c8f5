// Groups legs into calls: first on proof, then by the causes that were found without any.
import { sideOf } from '../legs/sides.js';
import type { Network } from '../network/network.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { isRecording } from '../outcome/recording.js';
import type { Policy } from '../policy.js';
import type { Finding } from '../session.js';
import { Groups } from '../support/groups.js';
import { append, compareText, groupBy } from '../support/lists.js';
import { courseOf } from './course.js';
import { fitsOf } from './evidence.js';
import { joinKeysOf, kindOfKey, namedKeyOf } from './join-keys.js';
import { comesFrom, isAnswered } from './leg-pairs.js';
import { tiesByKey, type Tie } from './proof.js';

/** The legs of one session. */
export interface JoinedLegs {
  readonly legs: readonly JudgedLeg[];
  /** A tree over the legs. */
  readonly ties: readonly Tie[];
  readonly findings: readonly Finding[];
}

/** More than any other evidence together. */
const REACHED_ITS_HOST = 1000;

const ICID_REUSED: Finding = {
  code: 'icid-reused',
  node: null,
  detail: 'the icid is also on an unrelated call',
};

/** `crowded` holds the keys that are on too many legs to mean anything. */
export function joinLegs(
  unsorted: readonly JudgedLeg[],
  crowded: ReadonlySet<string>,
  policy: Policy,
): JoinedLegs[] {
  const legs = unsorted.toSorted((a, b) => compareText(a.view.leg.key, b.view.leg.key));
  const legsByKey = sharersOf(
    legs.filter((leg) => !isRecording(leg, policy.network)),
    policy,
  );
  const proofs = [...legsByKey].flatMap(([key, sharers]) => {
    const [first, second] = sharers;
    if (!first || !second || crowded.has(key)) return [];
    return tiesByKey(kindOfKey(first.view.leg, key), key, sharers);
  });
  const causes = causesAmong(legs);
  const calls = new Calls(legs, [...proofs, ...causes], policy.network);
  const findings = new Map<JudgedLeg, Finding[]>();
  const note = (leg: JudgedLeg, finding: Finding): void => append(findings, leg, finding);

  const refused = bestFirst(proofs, policy.network).filter((tie) => !calls.join(tie));
  for (const tie of causes) {
    if (calls.areOne(tie.from, tie.to) || (tie.rule !== 'timing' && calls.hasCaller(tie.to)))
      continue;
    if (calls.join(tie) && tie.rule === 'timing')
      note(tie.to, { code: 'joined-by-timing', node: tie.node, detail: tie.evidence });
  }
  for (const { from, to, evidence } of refused) {
    if (!calls.isCharge(from) || !calls.isCharge(to)) continue;
    const detail = `it came in by itself, and so is not part of ${from.view.callId}, although ${evidence}`;
    note(to, { code: 'kept-apart', node: to.view.requests[0]?.node ?? null, detail });
  }
  for (const [key, sharers] of legsByKey) {
    for (const leg of sharers) {
      if (kindOfKey(leg.view.leg, key) !== 'icid') break;
      const isElsewhere = (other: JudgedLeg): boolean =>
        !calls.areOne(other, leg) && other.view.callId !== leg.view.callId;
      if (crowded.has(key) || sharers.some(isElsewhere)) note(leg, ICID_REUSED);
    }
  }
  const ties = groupBy(calls.ties, ({ to }) => calls.rootOf(to));
  return [...groupBy(legs, (leg) => calls.rootOf(leg))].map(([root, joined]) => ({
    legs: joined,
    ties: ties.get(root) ?? [],
    findings: joined.flatMap((leg) => findings.get(leg) ?? []),
  }));
}

/** Legs on their way to being calls. No call ever gets two legs that are each a charge. */
class Calls {
  readonly ties: Tie[] = [];
  private readonly groups = new Groups<JudgedLeg>();
  /** The answered legs that came in at the declared edge, and are not a call that is handed back. */
  private readonly charges = new Set<JudgedLeg>();
  /** The roots of the calls that have such a leg, and of those with any that began a call. */
  private readonly charged = new Set<JudgedLeg>();
  private readonly called = new Set<JudgedLeg>();

  constructor(legs: readonly JudgedLeg[], ties: readonly Tie[], network: Network) {
    if (network.elements.isEmpty) return;
    const handedBack = new Set(
      ties.filter(({ from, to }) => comesFrom(to, from)).map(({ to }) => to),
    );
    for (const leg of legs) {
      const side = sideOf(leg.view, network);
      if (side !== 'made' && !handedBack.has(leg)) this.called.add(leg);
      const isUsed = isAnswered(leg) || leg.outcome.state === 'completed';
      if (side === 'incoming' && isUsed && !handedBack.has(leg)) this.charges.add(leg);
    }
    for (const leg of this.charges) this.charged.add(leg);
  }

  rootOf(leg: JudgedLeg): JudgedLeg {
    return this.groups.rootOf(leg);
  }

  areOne(a: JudgedLeg, b: JudgedLeg): boolean {
    return this.rootOf(a) === this.rootOf(b);
  }

  isCharge(leg: JudgedLeg): boolean {
    return this.charges.has(leg);
  }

  hasCaller(leg: JudgedLeg): boolean {
    return this.called.has(this.rootOf(leg));
  }

  /** Returns whether the two legs are one call now. */
  join(tie: Tie): boolean {
    const [root, other] = [this.rootOf(tie.from), this.rootOf(tie.to)];
    if (root === other) return true;
    if (this.charged.has(root) && this.charged.has(other)) return false;
    this.groups.join(root, other);
    for (const set of [this.charged, this.called]) if (set.has(other)) set.add(root);
    this.ties.push(tie);
    return true;
  }
}

function sharersOf(legs: readonly JudgedLeg[], policy: Policy): Map<string, JudgedLeg[]> {
  const legsByKey = new Map<string, JudgedLeg[]>();
  for (const leg of legs) {
    for (const key of joinKeysOf(leg.view, policy)) append(legsByKey, key, leg);
  }
  for (const leg of legs) legsByKey.get(namedKeyOf(leg.view.leg) ?? '')?.push(leg);
  return legsByKey;
}

/** An identifier may tie a leg to many. The leg that reached its host, and fits it best, is its cause. */
function bestFirst(ties: readonly Tie[], network: Network): Tie[] {
  const points = new Map<Tie, number>();
  for (const [to, rivals] of groupBy(ties, (tie) => tie.to)) {
    const effect = rivals.length > 1 && !network.elements.isEmpty ? courseOf(to, network) : null;
    for (const tie of rivals) {
      const cause = effect && courseOf(tie.from, network);
      const [fit] = cause ? fitsOf([[cause, effect]], network) : [];
      points.set(tie, (comesFrom(to, tie.from) ? REACHED_ITS_HOST : 0) + (fit?.points ?? 0));
    }
  }
  return ties.toSorted((a, b) => (points.get(b) ?? 0) - (points.get(a) ?? 0));
}

function causesAmong(legs: readonly JudgedLeg[]): (Tie & { readonly node: string })[] {
  const related = legs.filter(({ view }) => view.leg.relays.length > 0);
  const byKey = new Map(related.map((leg) => [leg.view.leg.key, leg]));
  return related.flatMap((to) => {
    const { key, relays } = to.view.leg;
    const relay = relays.find((one) => one.to === key);
    const from = relay && byKey.get(relay.from);
    if (!from) return [];
    return { from, to, rule: relay.rule ?? 'timing', evidence: relay.evidence, node: relay.node };
  });
}
