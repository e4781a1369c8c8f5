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
import { WriteBehind } from './write-behind.js';

/** Stores some legs, and makes anew every session that they can have a bearing on. */
export async function rederive(
  tx: Sql,
  start: readonly WorkingLeg[],
  policy: Policy,
): Promise<void> {
  if (start.length === 0) return;
  const { parts, crowded, changedKeys } = await loadWorkingSet(tx, start, policy);
  const circumstances = { policy, crowded, down: await loadDownFunctions(tx, policy) };
  const writes = new WriteBehind(tx);
  try {
    await saveJoinKeys(writes, changedKeys);
    for (const part of parts) {
      const legs = part.map(({ leg }) => leg);
      const derived = sessionsOf(legs, circumstances);
      await writes.done();
      const registry = await loadRegistry(tx, derived);
      const { sessionIds, changed, mergedInto } = compare(part, derived);

      // Unchanged legs too: two writers that read one leg must not both commit.
      await saveLegs(
        writes,
        legs.map((leg) => ({ leg, sessionId: sessionIds.get(leg.key) ?? null })),
      );
      await saveSessions(
        writes,
        derived.map((one) => ({
          session: applyRegistrations(one, registry, policy),
          legs: one.legs,
          firstSeenAt: one.firstSeenAt,
          timeout: one.timeout,
          hasNewFacts: changed.has(one.session.id),
        })),
      );
      await mergeSessions(writes, mergedInto);
    }
  } finally {
    await writes.done();
  }
}

/** Each leg's session, those that have gained or lost facts, and those that became part of another. */
function compare(
  legs: readonly WorkingLeg[],
  derived: readonly DerivedSession[],
): { sessionIds: Map<string, string>; changed: Set<string>; mergedInto: Map<string, string> } {
  const sessionIds = new Map<string, string>();
  for (const { session, legs } of derived)
    for (const { key } of legs) sessionIds.set(key, session.id);
  const remaining = new Set(sessionIds.values());
  const changed = new Set<string>();
  const mergedInto = new Map<string, string>();
  for (const { leg, before, sessionId: oldId } of legs) {
    const id = sessionIds.get(leg.key);
    if (id === undefined) continue;
    if (id !== oldId || leg.sightings !== before?.sightings) changed.add(id);
    if (id === oldId || oldId === null) continue;
    if (remaining.has(oldId)) changed.add(oldId);
    else mergedInto.set(oldId, id);
  }
  return { sessionIds, changed, mergedInto };
}
