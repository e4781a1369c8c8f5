import type { JudgedLeg } from '../outcome/outcome.js';
import type { Policy } from '../policy.js';
import type { Finding } from '../session.js';
import { Groups } from '../support/groups.js';
import { append, compareText, groupBy } from '../support/lists.js';
import { pairsByCallId } from './by-call-id.js';
import { pairsByDialog, pairsByTransaction } from './by-dialog.js';
import { pairsByIcid, pairsBySetting } from './by-icid.js';
import { joinKeysOf, kindOfKey, namedKeyOf, type JoinKeyKind } from './join-keys.js';
import { outlineOf, type Outline, type Pair } from './outline.js';

/** The legs of one session. */
export interface JoinedLegs {
  readonly legs: readonly JudgedLeg[];
  readonly findings: readonly Finding[];
}

/** For each kind of key, which of the legs that share one are one call. */
const RULES: Record<JoinKeyKind, (sharers: readonly Outline[], key: string) => Pair[]> = {
  icid: pairsByIcid,
  setting: pairsBySetting,
  callId: pairsByCallId,
  dialog: pairsByDialog,
  transaction: pairsByTransaction,
};

const ICID_REUSED: Finding = {
  code: 'icid-reused',
  node: null,
  detail: 'the icid is also on an unrelated call',
};

/** Groups legs into sessions. `crowded` holds the keys that are on too many legs to mean anything. */
export function joinLegs(
  unsorted: readonly JudgedLeg[],
  crowded: ReadonlySet<string>,
  policy: Policy,
): JoinedLegs[] {
  const legs = unsorted.toSorted((a, b) => compareText(a.view.leg.key, b.view.leg.key));
  const legsByKey = sharersOf(legs, policy);
  const groups = new Groups<JudgedLeg>();
  for (const [key, sharers] of legsByKey) {
    const [first, second] = sharers;
    if (!first || !second || crowded.has(key)) continue;
    for (const [a, b] of RULES[kindOfKey(first.view.leg, key)](sharers.map(outlineOf), key))
      groups.join(a.leg, b.leg);
  }
  const timed = joinRelays(legs, groups);

  const reused = new Set<JudgedLeg>();
  for (const [key, sharers] of legsByKey) {
    for (const leg of sharers) {
      if (kindOfKey(leg.view.leg, key) !== 'icid') break;
      const isElsewhere = (other: JudgedLeg): boolean =>
        groups.rootOf(other) !== groups.rootOf(leg) && other.view.callId !== leg.view.callId;
      if (crowded.has(key) || sharers.some(isElsewhere)) reused.add(groups.rootOf(leg));
    }
  }
  return [...groupBy(legs, (leg) => groups.rootOf(leg))].map(([root, joined]) => {
    const findings = joined.flatMap((leg) => timed.get(leg) ?? []);
    return { legs: joined, findings: reused.has(root) ? [ICID_REUSED, ...findings] : findings };
  });
}

function sharersOf(legs: readonly JudgedLeg[], policy: Policy): Map<string, JudgedLeg[]> {
  const legsByKey = new Map<string, JudgedLeg[]>();
  for (const leg of legs) {
    for (const key of joinKeysOf(leg.view, policy)) append(legsByKey, key, leg);
  }
  for (const leg of legs) legsByKey.get(namedKeyOf(leg.view.leg) ?? '')?.push(leg);
  return legsByKey;
}

/** Joins what timing has found to be relayed. Each leg that no proof had joined gets a finding. */
function joinRelays(
  legs: readonly JudgedLeg[],
  groups: Groups<JudgedLeg>,
): Map<JudgedLeg, Finding> {
  const findings = new Map<JudgedLeg, Finding>();
  const relayed = legs.filter(({ view }) => view.leg.relays.length > 0);
  const byKey = new Map(relayed.map((leg) => [leg.view.leg.key, leg]));
  for (const [key, leg] of byKey) {
    const relay = leg.view.leg.relays.find(({ to }) => to === key);
    const from = relay && byKey.get(relay.from);
    if (!from || groups.rootOf(from) === groups.rootOf(leg)) continue;
    groups.join(from, leg);
    findings.set(leg, { code: 'joined-by-timing', node: relay.node, detail: relay.evidence });
  }
  return findings;
}
