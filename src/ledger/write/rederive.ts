import { filedKeyOfFirst } from '../../correlation/calls/filing.js';
import { judge, sessionsOf } from '../../correlation/correlate.js';
import type { Circumstances, DerivedSession } from '../../correlation/derive-session.js';
import type { Leg } from '../../correlation/legs/leg.js';
import type { JudgedLeg } from '../../correlation/outcome/outcome.js';
import type { Policy } from '../../correlation/policy.js';
import { applyRegistrations } from '../../correlation/registrations/session-registrations.js';
import type { Session } from '../../correlation/session.js';
import { withinSize } from '../../correlation/session-size.js';
import { flatten } from '../../correlation/support/lists.js';
import { loadDownFunctions } from '../outbox/down-functions.js';
import type { Sql } from '../postgres/sql.js';
import { loadRegistry } from '../registrations/load-registry.js';
import { saveJoinKeys } from './join-keys.js';
import { loadStoredLegs, saveLegs, type StoredLeg, type WorkingLeg } from './legs.js';
import { mergeSessions, saveSessions, type SessionChange } from './sessions.js';
import { markChangeOf, saveMarks, type MarkChange } from './timing-marks.js';
import { loadWorkingSet, type Group, type WorkingSet } from './working-set.js';

/** A group, and what is to be stored of it. */
interface Derived {
  readonly group: Group;
  readonly marks: readonly MarkChange[];
  readonly legs: readonly StoredLeg[];
  readonly changes: readonly SessionChange[];
  /** From each session that has become part of another, to that one. */
  readonly mergedInto: readonly (readonly [string, string])[];
}

/**
 * Stores the legs of a working set, and makes all their sessions anew. Resolves to the legs of the
 * groups that another writer has changed since they were read, of which it stores nothing.
 */
export async function rederive(tx: Sql, set: WorkingSet, policy: Policy): Promise<WorkingLeg[]> {
  if (set.groups.length === 0) return [];
  const all = await deriveAll(tx, set, policy);
  const ours = await claim(tx, all);

  const changes = flatten(ours.map((one) => one.changes));
  await saveSessions(tx, await withRegistrations(tx, changes, policy), set.cause);
  await mergeSessions(tx, new Map(flatten(ours.map(({ mergedInto }) => mergedInto))), set.cause);
  await saveMarks(tx, flatten(ours.map(({ marks }) => marks)));
  const lost = ours === all ? [] : all.filter((one) => !ours.includes(one));
  return lost.flatMap(({ group }) => group.legs);
}

/** The sessions of some stored legs as they are now. It writes nothing. */
export async function currentSessions(
  sql: Sql,
  legKeys: readonly string[],
  policy: Policy,
): Promise<Session[]> {
  const set = await loadWorkingSet(sql, await loadStoredLegs(sql, legKeys), policy);
  return (await sessionsIn(sql, set, policy)).map(({ session }) => withinSize(session));
}

/** What `rederive` would store. */
export async function sessionsIn(
  sql: Sql,
  set: WorkingSet,
  policy: Policy,
): Promise<SessionChange[]> {
  const changes = (await deriveAll(sql, set, policy)).flatMap((one) => one.changes);
  return withRegistrations(sql, changes, policy);
}

/**
 * Writes the legs and join keys of each group that is still as it was read, and resolves to those
 * groups. Unchanged legs are written too: two writers that read one leg must not both commit.
 */
async function claim(tx: Sql, all: readonly Derived[]): Promise<readonly Derived[]> {
  await tx.query('SAVEPOINT unclaimed');
  for (let ours = all; ;) {
    const lostLegs = await saveLegs(tx, flatten(ours.map(({ legs }) => legs)));
    const keys = lostLegs.length > 0 ? [] : flatten(ours.map(({ group }) => group.joinKeys));
    const lost = new Set([...lostLegs, ...(await saveJoinKeys(tx, keys))]);
    if (lost.size === 0) return ours;
    await tx.query('ROLLBACK TO unclaimed');
    ours = ours.filter(
      ({ group, legs }) =>
        !legs.some(({ leg }) => lost.has(leg.key)) &&
        !group.joinKeys.some(({ key }) => lost.has(key)),
    );
  }
}

async function deriveAll(
  sql: Sql,
  { groups, crowded }: WorkingSet,
  policy: Policy,
): Promise<Derived[]> {
  const circumstances = { policy, crowded, down: await loadDownFunctions(sql, policy) };
  return groups.map((group) => derive(group, circumstances));
}

function derive(group: Group, circumstances: Circumstances): Derived {
  const { policy } = circumstances;
  const calls = group.legs.map(({ leg }) => judge(leg, policy));
  const marks = group.legs.map((working, at) => markChangeOf(working, calls[at] ?? [], policy));
  const sessions = sessionsOf(flatten(calls), circumstances);
  const sessionOf = new Map<string, DerivedSession>();
  for (const derived of sessions) for (const { key } of derived.legs) sessionOf.set(key, derived);
  const idOf = ({ view }: JudgedLeg): string | undefined => sessionOf.get(view.leg.key)?.session.id;
  const withNewFacts = new Set<string | undefined>();
  const needDetails = new Set<string | undefined>();
  const mergedInto: [string, string][] = [];

  const legs = group.legs.map(
    ({ leg, before, version, isOpen, isFiled, sessionIds: oldIds }, at) => {
      const own = calls[at] ?? [];
      const sessionIds = own.map(idOf).filter((id) => id !== undefined);
      for (const call of own) {
        const id = idOf(call);
        const isNew = !oldIds.includes(id ?? '');
        if (isNew || hasNews(call.view.leg, leg, before)) withNewFacts.add(id);
        if (isNew || !isOpen) needDetails.add(id);
      }
      oldIds.forEach((oldId, call) => {
        const first = isFiled && before ? sessionOf.get(filedKeyOfFirst(before)) : undefined;
        const id = sessionIds[call] ?? sessionIds.at(-1) ?? first?.session.id;
        if (id === undefined || sessionIds.includes(oldId)) return;
        if (!sessions.some(({ session }) => session.id === oldId)) mergedInto.push([oldId, id]);
        withNewFacts.add(oldId);
        needDetails.add(oldId);
      });
      const staysOpen = own.every(({ view }) => sessionOf.get(view.leg.key)?.timeout);
      return {
        leg,
        sessionIds,
        version,
        isFiled,
        isOpen: staysOpen && own.length > 0,
        isMarked: marks[at]?.isMarked ?? false,
      };
    },
  );
  const changes = sessions.map(({ session, legs: own, firstSeenAt, timeout }) => ({
    session,
    legs: own,
    firstSeenAt,
    timeout,
    hasNewFacts: withNewFacts.has(session.id),
    keepsDetails: timeout !== null && !needDetails.has(session.id),
  }));
  return { group, marks, legs, changes, mergedInto };
}

/** What is new under a Call-ID is no news to its other calls. */
function hasNews(call: Leg, leg: Leg, before: Leg | undefined): boolean {
  if (leg.sightings === before?.sightings) return false;
  if (!before || !call.splitFrom) return true;
  const known = new Set(before.sightings);
  const times = new Set(leg.sightings.filter((seen) => !known.has(seen)).map(({ time }) => time));
  return call.sightings.some(({ time }) => times.has(time));
}

async function withRegistrations(
  sql: Sql,
  changes: readonly SessionChange[],
  policy: Policy,
): Promise<SessionChange[]> {
  const registry = await loadRegistry(sql, changes);
  return changes.map((change) => {
    const whole = applyRegistrations(change, registry, policy);
    // Only what is over can be fed.
    const session = change.timeout ? whole : withinSize(whole);
    return session === change.session ? change : { ...change, session };
  });
}
