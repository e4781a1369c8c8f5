import { sessionsOf } from '../../correlation/correlate.js';
import type { DerivedSession } from '../../correlation/derive-session.js';
import type { Policy } from '../../correlation/policy.js';
import { applyRegistrations } from '../../correlation/registration/session-registrations.js';
import { loadDownFunctions } from '../outbox/down-functions.js';
import { loadRegistry } from '../registrations/load-registry.js';
import type { Sql } from '../sql.js';
import { saveJoinKeys } from './join-keys.js';
import { saveLegs } from './legs.js';
import { mergeSessions, saveSessions } from './sessions.js';
import { loadWorkingSet, type WorkingLeg } from './working-set.js';

/** Stores some legs, and makes anew every session that they can have a bearing on. */
export async function rederive(
  tx: Sql,
  start: readonly WorkingLeg[],
  policy: Policy,
): Promise<void> {
  if (start.length === 0) return;
  const { legs, crowded, changedKeys } = await loadWorkingSet(tx, start, policy);
  const down = await loadDownFunctions(tx, policy);
  const derived = sessionsOf(
    [...legs.values()].map(({ leg }) => leg),
    { policy, crowded, down },
  );
  const registry = await loadRegistry(tx, derived);

  const sessionIds = new Map(
    derived.flatMap(({ session, legs }) => legs.map(({ key }) => [key, session.id] as const)),
  );
  const { changed, mergedInto } = compare(legs, sessionIds, derived);

  await saveJoinKeys(tx, changedKeys);
  // Unchanged legs too: two writers that read one leg must not both commit.
  await saveLegs(
    tx,
    [...legs.values()].map(({ leg }) => ({ leg, sessionId: sessionIds.get(leg.key) ?? null })),
  );
  await saveSessions(
    tx,
    derived.map((one) => ({
      ...one,
      session: applyRegistrations(one, registry, policy),
      hasNewFacts: changed.has(one.session.id),
    })),
  );
  await mergeSessions(tx, mergedInto);
}

/** Which sessions have gained or lost facts, and which have become part of another. */
function compare(
  legs: ReadonlyMap<string, WorkingLeg>,
  sessionIds: ReadonlyMap<string, string>,
  derived: readonly DerivedSession[],
): { changed: Set<string>; mergedInto: Map<string, string> } {
  const remaining = new Set(derived.map(({ session }) => session.id));
  const changed = new Set<string>();
  const mergedInto = new Map<string, string>();
  for (const [key, { leg, before, sessionId: oldId }] of legs) {
    const id = sessionIds.get(key);
    if (id === undefined) continue;
    if (id !== oldId || leg.sightings !== before?.sightings) changed.add(id);
    if (id === oldId || oldId === null) continue;
    if (remaining.has(oldId)) changed.add(oldId);
    else mergedInto.set(oldId, id);
  }
  return { changed, mergedInto };
}
