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
import { loadJoinKeys, type JoinKeyRows } from './join-keys.js';
import { asNewLeg, loadOpenLegs, type WorkingLeg } from './legs.js';

/** Some legs, with every leg that shares a key or a relay with one of them, and so on. */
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
        for (const end of [from, to]) link(leg.key, firstKeyOf(end));
    }
    const unknown = [...filed.keys(), ...naming.keys()].filter((key) => !known.has(key));
    for (const [key, row] of await loadJoinKeys(sql, unknown)) known.set(key, row);

    const namedCallIds = new Map<string, string>();
    for (const [key, legKeys] of filed) {
      const stored = known.get(key);
      if (stored === null) continue;
      // When a key becomes crowded its legs are loaded one last time, to part them.
      const members = distinct([...(stored ?? []), ...legKeys]);
      const row = members.length > MAX_LEGS_PER_KEY ? null : members;
      known.set(key, row);
      if (members.length !== stored?.length) changedKeys.set(key, row);
      const [first = ''] = legKeys;
      for (const member of members) link(first, member);
      const named = legNamedBy(key);
      if (!named) continue;
      link(first, named.key);
      namedCallIds.set(named.key, named.callId);
    }
    for (const [key, legKey] of naming)
      for (const member of known.get(key) ?? []) link(legKey, member);

    round = [...(await loadOpenLegs(sql, [...wanted]))].flatMap(([key, stored]) => {
      if (legs.has(key)) return [];
      // A leg that is named is written even while it is empty, so that its own writer meets this one.
      const callId = namedCallIds.get(key);
      return stored ?? (callId === undefined ? [] : asNewLeg(newLeg(key, callId, 'INVITE')));
    });
    for (const working of round) legs.set(working.leg.key, working);
  }

  const crowded = new Set([...known].filter(([, row]) => row === null).map(([key]) => key));
  return { parts: partsOf(legs.values(), groups), crowded, changedKeys };
}

function partsOf(legs: Iterable<WorkingLeg>, groups: Groups<string>): WorkingLeg[][] {
  const parts: WorkingLeg[][] = [];
  for (const group of groupBy(legs, ({ leg }) => groups.rootOf(firstKeyOf(leg.key))).values()) {
    const last = parts.at(-1);
    if (last && last.length + group.length <= LEGS_IN_A_PART) last.push(...group);
    else parts.push(group);
  }
  return parts;
}

/** With the keys that it had: a leg at its limits can lose one, and its old partners must know. */
function keysOf({ leg, before }: WorkingLeg, policy: Policy): string[] {
  const keys = indexKeysOf(leg, policy);
  return before && before !== leg ? distinct([...keys, ...indexKeysOf(before, policy)]) : keys;
}
