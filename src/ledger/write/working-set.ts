import { MAX_LEGS_PER_KEY, possibleJoinKeys } from '../../correlation/joining/join-keys.js';
import type { Leg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { Groups } from '../../correlation/support/groups.js';
import { append, distinct, groupBy } from '../../correlation/support/lists.js';
import type { Sql } from '../sql.js';
import { loadJoinKeys, type JoinKeyRows } from './join-keys.js';
import { loadLegs } from './legs.js';

export interface WorkingLeg {
  readonly leg: Leg;
  /** As stored; undefined for a new leg. */
  readonly before: Leg | undefined;
  /** The session that it was part of. */
  readonly sessionId: string | null;
}

/** Some legs, with every leg that shares a join key with one of them, and so on. */
export interface WorkingSet {
  /** No leg has a bearing on one in another part. */
  readonly parts: readonly (readonly WorkingLeg[])[];
  readonly crowded: ReadonlySet<string>;
  /** The join keys that have gained a leg. */
  readonly changedKeys: JoinKeyRows;
}

/** Small parts let Postgres store one while the next is derived. */
const LEGS_IN_A_PART = 100;

export async function loadWorkingSet(
  sql: Sql,
  start: readonly WorkingLeg[],
  policy: Policy,
): Promise<WorkingSet> {
  const legs = new Map(start.map((working) => [working.leg.key, working]));
  const known: JoinKeyRows = new Map();
  const changedKeys: JoinKeyRows = new Map();
  const groups = new Groups<string>();

  for (let round = start; round.length > 0;) {
    const users = new Map<string, string[]>();
    for (const working of round) {
      for (const key of joinKeysOf(working, policy)) append(users, key, working.leg.key);
    }
    const loaded = await loadJoinKeys(
      sql,
      [...users.keys()].filter((key) => !known.has(key)),
    );

    const wanted = new Set<string>();
    for (const [key, legKeys] of users) {
      const stored = known.has(key) ? known.get(key) : loaded.get(key);
      const members = stored === null ? [] : distinct([...(stored ?? []), ...legKeys]);
      // When a key becomes crowded its legs are loaded one last time, to part them.
      const row = stored === null || members.length > MAX_LEGS_PER_KEY ? null : members;
      known.set(key, row);
      if (stored !== null && members.length !== stored?.length) changedKeys.set(key, row);
      for (const member of members) {
        groups.join(members[0] ?? member, member);
        if (!legs.has(member)) wanted.add(member);
      }
    }

    round = [...(await loadLegs(sql, [...wanted])).values()].flatMap((stored) =>
      'leg' in stored ? { ...stored, before: stored.leg } : [],
    );
    for (const working of round) legs.set(working.leg.key, working);
  }

  const crowded = new Set([...known].filter(([, row]) => row === null).map(([key]) => key));
  return { parts: partsOf(legs.values(), groups), crowded, changedKeys };
}

function partsOf(legs: Iterable<WorkingLeg>, groups: Groups<string>): WorkingLeg[][] {
  const parts: WorkingLeg[][] = [];
  for (const group of groupBy(legs, ({ leg }) => groups.rootOf(leg.key)).values()) {
    const last = parts.at(-1);
    if (last && last.length + group.length <= LEGS_IN_A_PART) last.push(...group);
    else parts.push(group);
  }
  return parts;
}

/** With the keys that it had: a leg at its limits can lose one, and its old partners must know. */
function joinKeysOf({ leg, before }: WorkingLeg, policy: Policy): string[] {
  const keys = possibleJoinKeys(leg, policy);
  return before && before !== leg ? distinct([...keys, ...possibleJoinKeys(before, policy)]) : keys;
}
