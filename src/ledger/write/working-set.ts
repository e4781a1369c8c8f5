import {
  indexKeysOf,
  legNamedBy,
  MAX_LEGS_PER_KEY,
  namedKeyOf,
} from '../../correlation/joining/join-keys.js';
import { firstKeyOf, newLeg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { Groups } from '../../correlation/support/groups.js';
import { append, distinct, groupBy } from '../../correlation/support/lists.js';
import type { Sql } from '../postgres/sql.js';
import type { Cause } from '../rows/entities.js';
import { loadJoinKeys, type JoinKey } from './join-keys.js';
import { asNewLeg, loadHolders, type WorkingLeg } from './legs.js';

/** A leg, with every leg that shares a key, a relay or a decision with it, and so on. */
export interface Group {
  readonly legs: readonly WorkingLeg[];
  /** Those that have gained a leg. */
  readonly joinKeys: readonly JoinKey[];
}

export interface WorkingSet {
  /** No leg has a bearing on one in another group. */
  readonly groups: readonly Group[];
  readonly crowded: ReadonlySet<string>;
  /** What the feed is to say of any change, if that is not `event`. */
  readonly cause?: Cause;
}

/** A sender can chain legs without end. Work that needs more than this is split, or set aside. */
const MAX_LEGS = 4000;

export async function loadWorkingSet(
  sql: Sql,
  start: readonly WorkingLeg[],
  policy: Policy,
): Promise<WorkingSet> {
  const legs = new Map(start.map((working) => [working.leg.key, working]));
  const known = new Map<string, readonly string[] | null>();
  const changedKeys = new Map<string, JoinKey>();
  const groups = new Groups<string>();

  for (let round = start; round.length > 0;) {
    const wanted = new Set<string>();
    const link = (key: string, other: string): void => {
      if (other === key) return;
      groups.join(firstKeyOf(key), firstKeyOf(other));
      if (!legs.has(other)) wanted.add(other);
    };
    const filed = new Map<string, string[]>();
    const naming = new Map<string, string>();
    for (const working of round) {
      const { leg, before } = working;
      for (const key of keysOf(working, policy)) append(filed, key, leg.key);
      const named = namedKeyOf(leg);
      if (named !== null) naming.set(named, leg.key);
      for (const { from, to } of [...leg.relays, ...(before?.relays ?? [])])
        for (const end of [from, to]) link(leg.key, end);
      for (const { calls } of [...(leg.decisions ?? []), ...(before?.decisions ?? [])])
        for (const call of calls) link(leg.key, call);
    }
    const unknown = [...filed.keys(), ...naming.keys()].filter((key) => !known.has(key));
    for (const [key, row] of await loadJoinKeys(sql, unknown)) known.set(key, row);

    const namedCallIds = new Map<string, string>();
    for (const [key, legKeys] of filed) {
      const stored = known.get(key);
      if (stored === null) continue;
      // When a key becomes crowded its legs are loaded one last time, to part them.
      const members = distinct([...(stored ?? []), ...legKeys]);
      known.set(key, members.length > MAX_LEGS_PER_KEY ? null : members);
      if (members.length !== stored?.length) changedKeys.set(key, { key, legKeys: members });
      const [first = ''] = legKeys;
      for (const member of members) link(first, member);
      const named = legNamedBy(key);
      if (!named) continue;
      link(first, named.key);
      namedCallIds.set(named.key, named.callId);
    }
    for (const [key, legKey] of naming)
      for (const member of known.get(key) ?? []) link(legKey, member);

    if (legs.size + wanted.size > MAX_LEGS)
      throw new RangeError(`its call is linked to over ${MAX_LEGS} legs`);
    const found: WorkingLeg[] = [];
    for (const [key, stored] of await loadHolders(sql, [...wanted])) {
      // A leg that is named is written even while it is empty, so that its own writer meets this one.
      const callId = namedCallIds.get(key);
      const working = stored ?? (callId && asNewLeg(newLeg(key, callId, 'INVITE')));
      if (!working || legs.has(working.leg.key)) continue;
      legs.set(working.leg.key, working);
      found.push(working);
    }
    round = found;
  }

  const crowded = new Set([...known].filter(([, row]) => row === null).map(([key]) => key));
  const rootOf = (key = ''): string => groups.rootOf(firstKeyOf(key));
  const keysByRoot = groupBy(changedKeys.values(), ({ legKeys }) => rootOf(legKeys.at(-1)));
  const byRoot = [...groupBy(legs.values(), ({ leg }) => rootOf(leg.key))];
  return {
    groups: byRoot.map(([root, own]) => ({ legs: own, joinKeys: keysByRoot.get(root) ?? [] })),
    crowded,
  };
}

/** With the keys that it had: a leg at its limits can lose one, and its old partners must know. */
function keysOf({ leg, before }: WorkingLeg, policy: Policy): string[] {
  const keys = indexKeysOf(leg, policy);
  return before && before !== leg ? distinct([...keys, ...indexKeysOf(before, policy)]) : keys;
}
